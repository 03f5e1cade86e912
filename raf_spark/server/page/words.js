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

/** In words, where the name follows a pattern. The name itself is always shown too. */
export function variableLabel(name) {
  const ages = name.match(/^(?:NE)?([FM])(\d+)(?:_(\d+|GT))?$/);
  if (ages) {
    const [, sex, first, last] = ages;
    const upTo = last === "GT" ? " or over" : last ? ` to ${last}` : "";
    return `${sex === "F" ? "Female" : "Male"}, ${first}${upTo}`;
  }
  const count = name.match(/^D(\d+)(P?)$/);
  if (count) {
    return `${count[1]}${count[2] ? " or more" : ""} paid ${count[1] === "1" ? "HCC" : "HCCs"}`;
  }
  return null;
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
