// Find the codes in pasted text: a list, a spreadsheet's column, or codes with their descriptions.

const SEPARATORS = /[\s,;:|/()[\]{}"'“”‘’*•\u200b\ufeff]+/;
const LONGEST = 40;

/** Whatever has a digit and three characters is sent, so that a mistyped code is shown as unknown. */
export function readCodes(text) {
  const codes = [];
  const words = [];
  for (const piece of text.normalize("NFKC").split(SEPARATORS)) {
    // As in "E11.9-Diabetes" and "E11-9".
    const parts = piece.toWellFormed().replace(/^([A-Z]\d[0-9A-Z])-(?=\d)/i, "$1.").split(/[-–—]/);
    for (const part of parts.filter((text) => /[^.]/.test(text))) {
      const isCode = /\d/.test(part) && part.replaceAll(".", "").length >= 3;
      (isCode ? codes : words).push([...part].slice(0, LONGEST).join(""));
    }
  }
  return { codes: [...new Set(codes)], words: [...new Set(words)] };
}
