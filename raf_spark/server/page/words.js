// How figures, codes and CMS's variable names are put to a reader.

export function score(value) {
  return value == null ? "–" : value.toFixed(3);
}

export function change(value) {
  return value == null ? "–" : `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(3)}`;
}

export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function dotted(code) {
  return /^[A-Z]\d[0-9A-Z]{2,5}$/.test(code) ? `${code.slice(0, 3)}.${code.slice(3)}` : code;
}

export function sentence(text) {
  return text[0].toUpperCase() + text.slice(1);
}

export function modelName(model) {
  return (model ?? "no model").toUpperCase().replace("RXHCC", "RxHCC").replace(/-(V\d)/, " $1");
}

/** A variable in words. An interaction is named by the person's own HCCs, which `labels` has. */
export function variableLabel(words, labels, paid) {
  if (!words) return null;
  const conditions = words.groups.map((group) => labels[group.find((hcc) => paid.includes(hcc))]).filter(Boolean);
  if (conditions.length === 0) return words.who ? sentence(words.who) : null;
  return `Interaction: ${[words.who, ...conditions].filter(Boolean).join(" + ")}`;
}

const SEGMENTS = {
  C: "Community",
  CN: "Community, non-dual",
  CP: "Community, partial dual",
  CF: "Community, full dual",
  I: "Institutional",
  E: "New enrollee",
  SE: "New enrollee in a C-SNP",
  D: "Dialysis",
  ED: "Dialysis, new enrollee",
  G1: "Transplant, month 1",
  G2: "Transplant, months 2 and 3",
  C1: "Graft, months 4 to 9, community",
  C2: "Graft, month 10 on, community",
  I1: "Graft, months 4 to 9, institutional",
  I2: "Graft, month 10 on, institutional",
  E1: "Graft, months 4 to 9, new enrollee",
  E2: "Graft, month 10 on, new enrollee",
  D1: "Community, no subsidy",
  D2: "Community, low income",
  D3: "Institutional",
  D4: "New enrollee, no subsidy",
  D5: "New enrollee with ESRD, no subsidy",
  D6: "New enrollee, low income",
  D7: "New enrollee with ESRD, low income",
  D8: "New enrollee, institutional",
  D9: "New enrollee with ESRD, institutional",
};

export function raftName(code) {
  return code && `${SEGMENTS[code]} (${code})`;
}

export function segmentName({ raft_code, segment }) {
  return `Segment: ${SEGMENTS[raft_code]}. RAFT code ${raft_code}${segment ? `, factors of ${segment}` : ""}.`;
}

/** Why an HCC that no hierarchy drops still adds nothing. */
export function whyNoFactor(raftCode) {
  if (/new enrollee/i.test(SEGMENTS[raftCode])) return "adds nothing, as a new enrollee is scored without diagnoses";
  if (raftCode.startsWith("G")) return "adds nothing, as a transplant month has a fixed score";
  return "adds nothing, as this segment has no factor for it";
}

// The server's reasons tell an analyst which setting to change. A coder has no settings.
const UNKNOWN_FIGURES = { weight: "blend weight", normalization: "normalization factor", coding_adjustment: "coding adjustment" };
const REWORDINGS = [
  [/^no (?:tables|model is known) for (\d+).*/, (_, year) => `This server has no model for that in ${year}.`],
  [
    /^no ([\w ]+) for (\d+) .*/,
    (_, names, year) => `CMS's ${names.replace(/\w+/g, (name) => UNKNOWN_FIGURES[name] ?? name)} for ${year} is not known.`,
  ],
  [/: --successor-codes scores it as the code.*/, () => ", and earns nothing until CMS maps it"],
  [/: --successor-codes scores it as (\w+)/, (_, code) => `. It replaces ${dotted(code)}: tick “Score new codes” to count it as that`],
  [/\bbirth_date\b/, () => "the birth date"],
  [/\besrd_status\b/, () => "the ESRD flag"],
];

export function plainReason(reason) {
  return REWORDINGS.reduce((text, [pattern, reworded]) => text.replace(pattern, reworded), reason);
}

/** "Jan–Mar, Jul", from month numbers. */
export function monthRanges(numbers) {
  const names = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
  const ranges = [];
  for (const number of numbers) {
    const last = ranges.at(-1);
    if (last?.at(-1) === number - 1) last.push(number);
    else ranges.push([number]);
  }
  const ends = (range) => [...new Set([range[0], range.at(-1)])].map((number) => names[number - 1]);
  return ranges.map((range) => ends(range).join("–")).join(", ");
}
