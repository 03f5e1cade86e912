// How one model's score is built: each factor on top of the last, and then CMS's adjustments.

import { element } from "./elements.js";
import { change, modelName, plainReason, score, variableLabel } from "./words.js";

/**
 * `steps` has a score's arithmetic, `factors` is pairs of name and figure, `labels` names the HCCs and `words` the other
 * variables. `isWhole` says that no other model, and no frailty, adds to the payment score.
 */
export function chart(steps, factors, labels, words, isWhole) {
  const labelOf = (name) => labels[name] ?? variableLabel(words[name], labels, steps.hccs);
  const bars = [...factorBars(factors, labelOf), ...adjustmentBars(steps, isWhole)];
  return [bars.length > 0 && drawn(bars), steps.reason && element("p.fault", plainReason(steps.reason))];
}

/** From each model's share, and any frailty, to the payment score. */
export function totalChart(models, frailty, paymentScore) {
  const shares = models.map((steps) => [modelName(steps.model), steps.portion]);
  const parts = frailty ? [...shares, ["Frailty", frailty]] : shares;
  return drawn([...factorBars(parts, () => null), total("Payment score", paymentScore)]);
}

/** The same for HHS-HCC, whose one adjustment is for cost sharing. */
export function acaChart(scored, factors, labels) {
  const bars = [...factorBars(factors, (name) => labels[name]), total("Score", scored.score)];
  if (scored.csr_factor !== 1) {
    bars.push({ name: "Cost sharing", note: `× ${scored.csr_factor}`, from: scored.score, to: scored.csr_adjusted_score });
    bars.push(total("After cost sharing", scored.csr_adjusted_score));
  }
  return drawn(bars);
}

function total(name, to, note) {
  return { name, note, from: 0, to, isTotal: true };
}

function drawn(bars) {
  const widest = Math.max(...bars.flatMap((bar) => [bar.from, bar.to]), 0.001);
  const rows = bars.map((bar) => {
    const fill = element("i");
    fill.style.left = `${(100 * Math.max(Math.min(bar.from, bar.to), 0)) / widest}%`;
    fill.style.width = `${(100 * Math.abs(bar.to - bar.from)) / widest}%`;
    const kind = bar.isTotal ? ".total" : bar.to < bar.from ? ".cut" : "";
    return element(
      `tr${kind}`,
      element("td", bar.name, bar.note && element("small", bar.note)),
      element("td", element("span.track", fill)),
      element("td.number", bar.isTotal ? score(bar.to) : change(bar.to - bar.from)),
    );
  });
  return element("table.chart", element("tbody", rows));
}

function* factorBars(factors, labelOf) {
  let sum = 0;
  for (const [name, factor] of factors) {
    const label = labelOf(name);
    yield { name: label ?? name, note: label && name, from: sum, to: sum + factor };
    sum += factor;
  }
}

function* adjustmentBars(steps, isWhole) {
  if (steps.raw_score == null) return;
  yield total("Raw score", steps.raw_score, steps.divisor === 1 ? null : `The sum ÷ ${steps.divisor}`);
  if (steps.adjusted_score == null) return;

  const normalized = steps.normalized_score;
  const division = `÷ ${steps.normalization_factor} = ${score(normalized)}`;
  yield { name: "Normalization", note: division, from: steps.raw_score, to: normalized };
  if (steps.coding_adjustment) {
    const note = `× ${Number((1 - steps.coding_adjustment).toFixed(6))}`;
    yield { name: "Coding adjustment", note, from: normalized, to: steps.adjusted_score };
  }
  const isBlended = steps.blend_weight != null && steps.blend_weight !== 1;
  yield total(isWhole ? "Payment score" : "Adjusted score", steps.adjusted_score);
  if (isBlended) yield total("Share of the payment score", steps.portion, `× ${steps.blend_weight}`);
}
