// What the explorer says of its chains. Every statement about them is computed from them.
"use strict";

const Z_95 = 1.96, CLEARLY = 4, FEWEST_STEPS = 100, STUCK_BELOW = 0.01;
// A mean of U that is off by this much is a temperature that is off by about a tenth.
const LARGEST_ENERGY_ERROR = 0.1;
const shown = (value) => value.toLocaleString("en", { maximumSignificantDigits: 2 });

// The reversible chains' mean squared error over that of the others, and the standard error of its logarithm.
function measuredFactor(ensembles, truth) {
  const [plain, skewed] = ensembles.map((cloud) => cloud.squaredError(truth));
  return { value: plain.value / skewed.value, logError: Math.hypot(plain.relativeError, skewed.relativeError) };
}

// A bias counts if it is significant, and also large enough to matter.
function isBiased(cloud, exact) {
  const f = cloud.estimate("f"), U = cloud.estimate("U");
  const typicalError = Math.sqrt(cloud.squaredError(exact.mean).value);
  return Math.abs(f.mean - exact.mean) > Math.max(CLEARLY * f.error, typicalError / 2) ||
    Math.abs(U.mean - exact.potential) > Math.max(CLEARLY * U.error, LARGEST_ENERGY_ERROR);
}

function whose(areAffected) {
  if (areAffected.every(Boolean)) return "Both kinds of chains";
  return areAffected[1] ? "The chains with the drift" : "The chains without the drift";
}

function failure(ensembles) {
  const haveBlownUp = ensembles.map((cloud) => cloud.lost > 0);
  const advice = "The step size is too large. Lower it, or press Reset.";
  if (haveBlownUp.some(Boolean)) return { kind: "blow-up", headline: `${whose(haveBlownUp)} blew up.`, explanation: advice };
  if (ensembles[0].steps < FEWEST_STEPS) return { kind: "start", headline: "The chains are starting.", explanation: "" };
  const areStuck = ensembles.map((cloud) => cloud.acceptance < STUCK_BELOW);
  if (!areStuck.some(Boolean)) return null;
  return { kind: "stuck", headline: `${whose(areStuck)} are stuck.`, explanation: `They reject over 99% of their steps. ${advice}` };
}

function comparison({ value, logError }) {
  const margin = Math.exp(Z_95 * logError), size = Math.max(value, 1 / value);
  if (size < margin) return { kind: "same", headline: "In this run, the drift leaves the squared error about the same." };
  const kind = value > 1 ? "smaller" : "larger";
  // Squared errors can have heavy tails, and then this covers less often than 95% of the time.
  const range = `roughly ${shown(size / margin)} to ${shown(size * margin)}`;
  return { kind, headline: `In this run, the drift makes the squared error ${shown(size)} times ${kind} (${range}).` };
}

function explanation({ ensembles, exact }, measured, exactFactor) {
  const skewed = ensembles[1];
  if (skewed.alpha === 0) return "At α = 0 the two kinds are the same, and any difference is chance.";
  if (skewed.accept) {
    return "The Metropolis–Hastings step makes the chain reversible, which undoes the drift. " +
      `It accepts ${Math.round(100 * skewed.acceptance)}% of the steps.`;
  }
  const theory = `For long runs in continuous time, σ² falls by a factor of ${shown(exactFactor)}.`;
  const areBiased = ensembles.map((cloud) => isBiased(cloud, exact));
  if (areBiased.some(Boolean)) return `${theory} But at this step size, ${whose(areBiased).toLowerCase()} are biased.`;
  const agrees = Math.abs(Math.log(measured.value / exactFactor)) < 3 * measured.logError;
  if (agrees) return theory;
  const haveSettled = ensembles.every((cloud) => cloud.hasSettled);
  return `${theory} ${haveSettled ? "Chance, the step size and the finite run all change that." : "These runs are too short to show that."}`;
}

// `kind` changes only when the meaning does, so that a screen reader need not hear every number.
function verdictOn(state, exactFactor) {
  const failed = failure(state.ensembles);
  if (failed) return failed;
  const measured = measuredFactor(state.ensembles, state.exact.mean);
  return { ...comparison(measured), explanation: explanation(state, measured, exactFactor) };
}
