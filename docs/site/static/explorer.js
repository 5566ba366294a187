// The explorer's controls and its loop. EXACT holds the workflow's table of exact values.
"use strict";

const form = document.getElementById("controls"), inputs = form.elements;
const SWITCHES = ["accept", "designed"];
// The dots that are drawn, those of them that leave a trail, and the chains that are measured.
const DOTS = 80, TRAILS = 4, TRAIL_POINTS = 150, MEASURED = 100;
const MILLISECONDS_PER_FRAME = 12, MILLISECONDS_PER_TEXT = 500, STEPS_PER_ROUND = 25;
// A run is measured for at least so many steps, however large they are.
const SHORTEST_RUN = 2000;
let state, isPaused = matchMedia("(prefers-reduced-motion: reduce)").matches;
let lastFrame = 0, lastText = 0, lastInk = "";

function write(id, text) {
  const element = document.getElementById(id);
  if (element.textContent !== text) element.textContent = text;
}

function setStep(dt) {
  const [smallest, usual, largest] = TARGETS[inputs.target.value].steps;
  Object.assign(inputs.step, { min: Math.log10(smallest), max: Math.log10(largest) });
  inputs.step.value = Math.log10(dt > 0 ? dt : usual);
}

// The settings are in the query, which a link to a heading leaves alone. Older links have them after the #.
function readAddress() {
  const given = new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : location.search);
  inputs.target.value = Object.hasOwn(TARGETS, given.get("target")) ? given.get("target") : "warped";
  inputs.alpha.value = given.get("alpha") ?? inputs.alpha.defaultValue;
  for (const name of SWITCHES) inputs[name].checked = given.get(name) === "1";
  setStep(Number(given.get("dt")));
}

function settings() {
  const dt = Number((10 ** inputs.step.value).toPrecision(2));
  const given = new URLSearchParams({ target: inputs.target.value, alpha: inputs.alpha.value, dt });
  for (const name of SWITCHES) if (inputs[name].checked) given.set(name, 1);
  return given;
}

function writeAddress() {
  history.replaceState(null, "", `?${settings()}`);
}

function followAddress() {
  readAddress();
  if (String(settings()) !== state?.settings) restart();
}

function restart() {
  const given = settings(), target = TARGETS[given.get("target")], exact = EXACT[given.get("target")];
  const alpha = Number(given.get("alpha")), dt = Number(given.get("dt")), accept = given.has("accept");
  const flow = given.has("designed") ? exact.flow : null;
  const pair = (chains) => [0, alpha].map((strength) => new Cloud({
    target, dt, accept, chains, alpha: strength, flow: strength ? flow : null, seed: Math.floor(Math.random() * 2 ** 31),
  }));
  // With a Metropolis–Hastings step, the chain tends to the reversible diffusion as its step size shrinks.
  const ofDrift = flow ? exact.designed : exact.constant;
  const curve = accept ? ofDrift.map(() => ofDrift[0]) : ofDrift;
  const clouds = pair(DOTS);
  state = {
    settings: String(given), target, exact, alpha, dt, curve, clouds, ensembles: pair(MEASURED),
    trails: clouds.map((cloud) => new Map(cloud.chains.slice(0, TRAILS).map((chain) => [chain, []]))),
    background: state?.target === target ? state.background : contours(target),
    owed: 0, history: [], announced: "",
  };
  write("alpha-value", String(alpha));
  write("step-value", String(dt));
  write("problem", `Here ${target.words}`);
  inputs.step.setAttribute("aria-valuetext", dt);
  draw();
  explain();
}

function exactVariance(alpha) {
  const { alphas } = state.exact, k = Math.max(1, alphas.findIndex((value) => value >= alpha));
  const share = (alpha - alphas[k - 1]) / (alphas[k] - alphas[k - 1]);
  return state.curve[k - 1] ** (1 - share) * state.curve[k] ** share;
}

function isFinished() {
  const [plain, skewed] = state.ensembles;
  return plain.lost + skewed.lost > 0 || (plain.time >= state.target.duration && plain.steps >= SHORTEST_RUN);
}

function draw() {
  drawCloud(state, 0);
  drawCloud(state, 1);
  drawErrors(state);
  drawVariance(state, exactVariance);
}

function explain() {
  const verdict = verdictOn(state, exactVariance(0) / exactVariance(state.alpha));
  if (isPaused && verdict.kind === "start") verdict.headline = "Press Play to run the chains.";
  write("headline", verdict.headline);
  write("explanation", verdict.explanation);
  const news = `${verdict.kind} ${isFinished()}`;
  if (news !== state.announced && (verdict.kind !== "start" || isPaused)) {
    write("announcement", `${verdict.headline} ${verdict.explanation}`);
    state.announced = news;
  }
}

// Run the measured chains for as long as a frame allows, and note their errors at times that grow geometrically.
function measure() {
  const { ensembles, history, exact } = state, began = performance.now();
  while (!isFinished() && performance.now() - began < MILLISECONDS_PER_FRAME) {
    ensembles.forEach((cloud) => cloud.advance(STEPS_PER_ROUND));
    const { time } = ensembles[0], isDue = time > 1.03 * (history.at(-1)?.time ?? 0);
    if (isDue && time <= state.target.duration && !ensembles.some((cloud) => cloud.lost)) {
      history.push({ time, errors: ensembles.map((cloud) => cloud.squaredError(exact.mean).value) });
    }
  }
}

function moveDots(seconds) {
  // At a step size that is large for the pace the dots would stand still, so they take at least ten steps a second.
  state.owed += seconds * Math.max(state.target.pace / state.dt, 10);
  const steps = Math.floor(state.owed);
  state.owed -= steps;
  state.clouds.forEach((cloud, side) => {
    cloud.advance(steps);
    for (const [chain, trail] of state.trails[side]) {
      if (!cloud.chains.includes(chain)) state.trails[side].delete(chain);
      trail.push({ x: chain.now.x, y: chain.now.y });
      if (trail.length > TRAIL_POINTS) trail.shift();
    }
  });
}

function frame(now) {
  requestAnimationFrame(frame);
  const seconds = Math.min(now - lastFrame, 50) / 1000, ink = getComputedStyle(form).color;
  lastFrame = now;
  if (isPaused && ink === lastInk) return;
  lastInk = ink;
  if (!isPaused) {
    moveDots(seconds);
    measure();
  }
  draw();
  if (now - lastText > MILLISECONDS_PER_TEXT || isFinished()) {
    lastText = now;
    explain();
  }
}

function setPaused(value) {
  isPaused = value;
  inputs.pause.textContent = value ? "Play" : "Pause";
  explain();
}

form.addEventListener("input", ({ target: changed }) => {
  if (changed === inputs.target) setStep();
  restart();
});
// Browsers limit how often a page may change its address, so that waits until a slider is let go.
form.addEventListener("change", writeAddress);
inputs.pause.addEventListener("click", () => setPaused(!isPaused));
inputs.again.addEventListener("click", () => {
  inputs.alpha.value = inputs.alpha.defaultValue;
  for (const name of SWITCHES) inputs[name].checked = false;
  setStep();
  writeAddress();
  restart();
});
addEventListener("resize", draw);
for (const event of ["popstate", "pageshow"]) addEventListener(event, followAddress);
followAddress();
setPaused(isPaused);
requestAnimationFrame(frame);
