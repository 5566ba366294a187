// The explorer's controls and pictures. EXACT holds the workflow's table, and dynamics.js the chains.
"use strict";

const form = document.getElementById("controls"), inputs = form.elements;
const byId = (id) => document.getElementById(id);
const COLOURS = ["#0072B2", "#D55E00"], SWITCHES = ["accept", "designed", "fast"];
const MILLISECONDS = 10, TRACKED = 8, MOST_POINTS = 400, CLEARLY = 4, LONG_ENOUGH = 10;
const shown = (value) => Number(value.toPrecision(3)).toLocaleString("en", { maximumSignificantDigits: 3 });
let state, isPaused = matchMedia("(prefers-reduced-motion: reduce)").matches, lastFrame = 0, lastWords = 0;

function setStep(dt) {
  const [shortest, first, longest] = TARGETS[inputs.target.value].steps;
  Object.assign(inputs.step, { min: Math.log10(shortest), max: Math.log10(longest) });
  inputs.step.value = Math.log10(dt > 0 ? dt : first);
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (Object.hasOwn(TARGETS, given.get("target"))) inputs.target.value = given.get("target");
  inputs.alpha.value = given.get("alpha") ?? inputs.alpha.defaultValue;
  for (const name of SWITCHES) inputs[name].checked = given.get(name) === "1";
  setStep(Number(given.get("dt")));
}

function writeAddress() {
  const given = new URLSearchParams({ target: inputs.target.value, alpha: state.alpha, dt: state.dt });
  for (const name of SWITCHES) if (inputs[name].checked) given.set(name, 1);
  history.replaceState(null, "", `#${given}`);
}

function contours(target) {
  const canvas = Object.assign(document.createElement("canvas"), { width: 480, height: 400 });
  const { width, height } = canvas, [left, right, bottom, top] = target.box, point = blank();
  const heights = Float64Array.from({ length: width * height }, (_, k) => {
    target.at(left + (right - left) * (k % width) / width, top - (top - bottom) * k / width / height, point);
    return point.U;
  });
  const least = heights.reduce((a, b) => Math.min(a, b)), image = new ImageData(width, height);
  heights.forEach((U, k) => image.data.set([128, 128, 128, 110 - 18 * Math.floor(U - least)], 4 * k));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function restart() {
  const target = TARGETS[inputs.target.value], exact = EXACT[inputs.target.value];
  const alpha = Number(inputs.alpha.value), dt = Number((10 ** inputs.step.value).toPrecision(2));
  const shared = { target, dt, accept: inputs.accept.checked, seed: Math.floor(Math.random() * 2 ** 31) };
  const flow = inputs.designed.checked ? exact.flow : null;
  const clouds = [new Cloud({ ...shared, alpha: 0 }), new Cloud({ ...shared, alpha, flow })];
  const background = state?.target === target ? state.background : contours(target);
  state = { target, exact, alpha, dt, clouds, background, owed: 0, history: [], stride: 1, frames: 0 };
  state.curve = flow ? exact.designed : exact.constant;
  byId("alpha-value").textContent = alpha;
  byId("step-value").textContent = dt;
  inputs.step.setAttribute("aria-valuetext", dt);
  byId("averages-title").textContent = `Running averages of ${target.observable}, against time`;
  draw();
  explain();
}

function exactVariance(alpha) {
  const { alphas } = state.exact, k = Math.max(1, alphas.findIndex((one) => one >= alpha));
  const share = (alpha - alphas[k - 1]) / (alphas[k] - alphas[k - 1]);
  return state.curve[k - 1] ** (1 - share) * state.curve[k] ** share;
}

// The spread of the averages shows σ² only after a chain has forgotten its start many times.
function hasSettled(cloud) {
  const values = cloud.chains.map((chain) => chain.now.f), { mean, variance } = cloud.estimate("f");
  const spread = values.reduce((sum, f) => sum + (f - mean) ** 2, 0) / values.length;
  return !cloud.lost && cloud.steps * cloud.dt * spread > LONG_ENOUGH * variance;
}

// A cleared canvas, with functions that draw in the units of this box.
function surface(id, [left, right, bottom, top], margin = 0) {
  const canvas = byId(id), pen = canvas.getContext("2d"), width = canvas.clientWidth, height = canvas.clientHeight;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  const ink = getComputedStyle(canvas).color, edge = margin / 3;
  const X = (x) => margin + (width - margin - edge) * (x - left) / (right - left);
  const Y = (y) => edge / 2 + (height - 1.8 * edge) * (top - y) / (top - bottom);
  const path = (colour, trace) => { pen.strokeStyle = pen.fillStyle = colour; pen.beginPath(); trace(); };
  return {
    pen, width, height, ink,
    dot(x, y, colour, radius, isHollow) {
      path(colour, () => pen.arc(X(x), Y(y), radius, 0, TAU));
      if (isHollow) pen.stroke(); else pen.fill();
    },
    line(points, colour, thickness = 1) {
      pen.lineWidth = thickness;
      path(colour, () => points.forEach(([x, y]) => pen.lineTo(X(x), Y(y))));
      pen.stroke();
    },
    axes(xs, ys, label = shown) {
      this.line([[left, top], [left, bottom], [right, bottom]], ink);
      Object.assign(pen, { font: "12px sans-serif", textBaseline: "middle", textAlign: "center" });
      for (const x of xs) pen.fillText(shown(x), X(x), Y(bottom) + 12);
      pen.textAlign = "right";
      for (const y of ys) pen.fillText(label(y), margin - 4, Y(y));
    },
  };
}

function drawCloud(cloud, side) {
  const { box, period } = state.target, view = surface(`cloud-${side}`, box);
  const wrapped = (x, low) => (period ? x - period * Math.floor((x - low) / period) : x);
  view.pen.drawImage(state.background, 0, 0, view.width, view.height);
  cloud.chains.forEach(({ now }, k) =>
    view.dot(wrapped(now.x, box[0]), wrapped(now.y, box[2]), COLOURS[side], k < TRACKED ? 4.5 : 1.8));
}

function drawAverages() {
  const { history, exact, dt } = state, time = history.at(-1)?.time ?? dt;
  const recent = history.slice(history.length >> 2).flatMap((entry) => entry.averages.flat());
  const reach = 1.1 * Math.max(1e-9, ...recent.map((one) => Math.abs(one - exact.mean)).filter(isFinite));
  const view = surface("averages", [0, time, exact.mean - reach, exact.mean + reach], 58);
  const within = (value) => Math.min(Math.max(value, exact.mean - reach), exact.mean + reach);
  COLOURS.forEach((colour, side) => {
    for (let k = 0; k < TRACKED; k++) {
      view.line(history.map((entry) => [entry.time, within(entry.averages[side][k])]), colour);
    }
  });
  view.line([[0, exact.mean], [time, exact.mean]], view.ink, 1.5);
  view.axes([0, time], [-0.9, 0, 0.9].map((share) => exact.mean + share * reach));
}

function drawVariance() {
  const { alphas, constant, designed } = state.exact, logs = [...constant, ...designed].map(Math.log10);
  const [low, high] = [Math.min(...logs) - 0.2, Math.max(...logs) + 0.5];
  const view = surface("variance", [-0.3, alphas.at(-1), low, high], 66);
  const points = (curve) => curve.map((value, k) => [alphas[k], Math.log10(value)]);
  if (state.curve !== constant) view.line(points(constant), "#999");
  view.line(points(state.curve), view.ink, 1.5);
  state.clouds.forEach((cloud, side) => {
    view.dot(cloud.alpha, Math.log10(exactVariance(cloud.alpha)), COLOURS[side], 5);
    const measured = Math.min(Math.max(Math.log10(cloud.estimate("f").variance), low), high);
    if (hasSettled(cloud)) view.dot(cloud.alpha, measured, COLOURS[side], 8, true);
  });
  const decades = Array.from({ length: Math.floor(high) - Math.floor(low) }, (_, k) => Math.floor(high) - k);
  view.axes([0, 2, 4, 6, 8, 10], decades, (power) => shown(10 ** power));
}

function draw() {
  state.clouds.forEach(drawCloud);
  drawAverages();
  drawVariance();
}

function verdict(cloud) {
  const { exact, target } = state, f = cloud.estimate("f"), U = cloud.estimate("U");
  const isOff = (found, truth) => Math.abs(found.mean - truth) > CLEARLY * found.error;
  if (cloud.lost) return `Blow-up: the step is too long, and ${cloud.lost} chains have flown off.`;
  if (!cloud.steps) return "The chains have not moved yet.";
  const average = `The average of ${target.observable} is ${shown(f.mean)}, and the truth is ${shown(exact.mean)}.`;
  if (cloud.accept) {
    const share = Math.round(100 * cloud.accepted / cloud.steps / cloud.chains.length);
    return `${average} The test accepts ${share}% of the steps, so there is no bias.`;
  }
  if (isOff(f, exact.mean)) return `Bias: ${average} The step is too long for that gap to close.`;
  if (!isOff(U, exact.potential)) return average;
  return `Bias: the step makes the cloud too wide or too narrow. Its mean of U is ${shown(U.mean)}, ` +
    `and should be ${shown(exact.potential)}. ${average}`;
}

function explain() {
  state.clouds.forEach((cloud, side) => { byId(`words-${side}`).textContent = verdict(cloud); });
  const gain = `At α = ${state.alpha}, the exact σ² is ${shown(exactVariance(0) / exactVariance(state.alpha))} times smaller.`;
  const undone = " The accept test makes the chain reversible again, so a long step loses that gain.";
  byId("gain").textContent = gain + (inputs.accept.checked ? undone : "");
}

function record() {
  if (state.frames++ % state.stride) return;
  const tracked = (cloud) => cloud.chains.slice(0, TRACKED).map((chain) => chain.f / cloud.steps);
  state.history.push({ time: state.clouds[0].steps * state.dt, averages: state.clouds.map(tracked) });
  if (state.history.length < MOST_POINTS) return;
  state.history = state.history.filter((_, k) => k % 2);
  state.stride *= 2;
}

function frame(now) {
  requestAnimationFrame(frame);
  const seconds = Math.min(now - lastFrame, 50) / 1000, began = performance.now();
  lastFrame = now;
  if (isPaused) return;
  // A step that is long for the pace would stand still, so there are at least ten a second.
  state.owed += inputs.fast.checked ? Infinity : seconds * Math.max(state.target.pace / state.dt, 10);
  if (state.owed < 1) return;
  while (state.owed >= 1 && performance.now() - began < MILLISECONDS) {
    const steps = Math.min(Math.floor(state.owed), 10);
    state.clouds.forEach((cloud) => cloud.advance(steps));
    state.owed -= steps;
  }
  if (state.owed >= 1) state.owed = 0;
  record();
  draw();
  if (now - lastWords > 700) { lastWords = now; explain(); }
}

function setPaused(value) {
  isPaused = value;
  inputs.pause.textContent = value ? "Play" : "Pause";
}

form.addEventListener("input", ({ target: changed }) => {
  if (changed === inputs.target) setStep();
  if (changed !== inputs.fast) restart();
});
// Browsers limit how often a page may change its address, so that waits until a slider is let go.
form.addEventListener("change", writeAddress);
inputs.pause.addEventListener("click", () => setPaused(!isPaused));
inputs.again.addEventListener("click", restart);
addEventListener("resize", draw);
addEventListener("hashchange", () => { if (location.hash.includes("=")) { readAddress(); restart(); } });
readAddress();
restart();
setPaused(isPaused);
requestAnimationFrame(frame);
