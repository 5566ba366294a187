// The explorer's pictures.
"use strict";

const COLOURS = ["#0072B2", "#D55E00"], GREY = "#999", AXIS_MARGIN = 36;
const SUPERSCRIPTS = Object.fromEntries([..."-0123456789"].map((digit, k) => [digit, "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"[k]]));

function powerOfTen(exponent) {
  if (Math.abs(exponent) < 3) return String(10 ** exponent);
  return `10${[...String(exponent)].map((digit) => SUPERSCRIPTS[digit]).join("")}`;
}

// At most four whole numbers within a range, each with the power of ten that it stands for.
function decades(low, high) {
  const stride = Math.ceil((high - low) / 4), ticks = [];
  for (let exponent = Math.floor(high); exponent >= low; exponent -= stride) ticks.push([exponent, powerOfTen(exponent)]);
  return ticks;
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

// A cleared canvas, with functions that draw in the units of this box.
function surface(id, [left, right, bottom, top], margin = 0) {
  const canvas = document.getElementById(id), pen = canvas.getContext("2d");
  const width = canvas.clientWidth, height = canvas.clientHeight;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  const ink = getComputedStyle(canvas).color, edge = margin / 3;
  const X = (x) => margin + (width - margin - edge) * (x - left) / (right - left);
  // In a chart, a value beyond the axis is drawn at its end.
  const within = (y) => (margin ? Math.min(Math.max(y, bottom), top) : y);
  const Y = (y) => edge / 2 + (height - 2.3 * edge) * (top - within(y)) / (top - bottom);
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
    // Each tick is a place and its label.
    axes(xTicks, yTicks) {
      this.line([[left, top], [left, bottom], [right, bottom]], ink);
      Object.assign(pen, { font: "11px sans-serif", textBaseline: "middle", textAlign: "center" });
      for (const [x, label] of xTicks) pen.fillText(label, X(x), Y(bottom) + 11);
      pen.textAlign = "right";
      for (const [y, label] of yTicks) pen.fillText(label, margin - 4, Y(y));
    },
  };
}

function drawCloud({ target, clouds, trails, background }, side) {
  const { box, period } = target, view = surface(`cloud-${side}`, box);
  const wrapped = (x, low) => (period ? x - period * Math.floor((x - low) / period) : x);
  const inBox = ({ x, y }) => [wrapped(x, box[0]), wrapped(y, box[2])];
  view.pen.drawImage(background, 0, 0, view.width, view.height);
  for (const [chain, trail] of trails[side]) {
    // A trail is cut where it leaves the torus, to come back on the other side.
    const pieces = [[]];
    for (const point of trail.map(inBox)) {
      const last = pieces.at(-1).at(-1);
      if (period && last && Math.hypot(point[0] - last[0], point[1] - last[1]) > period / 2) pieces.push([]);
      pieces.at(-1).push(point);
    }
    pieces.forEach((piece) => view.line(piece, COLOURS[side], 1.2));
    view.dot(...inBox(chain.now), COLOURS[side], 3.5);
  }
  clouds[side].chains.forEach(({ now }) => view.dot(...inBox(now), `${COLOURS[side]}88`, 1.5));
}

// The axes are fixed by the exact σ², so that neither a blow-up nor a bias can move them.
function drawErrors({ target, exact, history }) {
  const right = Math.log10(target.duration), left = right - 2.5;
  const atEnd = (variance) => Math.log10(variance / target.duration) / 2;
  const low = atEnd(Math.min(...exact.constant, ...exact.designed)) - 0.2, high = atEnd(exact.constant[0]) + 1;
  const view = surface("errors", [left, right, low, high], AXIS_MARGIN);
  const visible = history.filter(({ time }) => Math.log10(time) >= left);
  COLOURS.forEach((colour, side) => {
    view.line(visible.map(({ time, errors }) => [Math.log10(time), Math.log10(errors[side]) / 2]), colour, 2.5);
  });
  view.axes(decades(left, right), decades(low, high));
}

function drawVariance({ exact, curve, ensembles }, exactVariance) {
  const { alphas, constant, designed } = exact, logs = [...constant, ...designed].map(Math.log10);
  const low = Math.min(...logs) - 0.3, high = Math.max(...logs) + 0.8;
  const view = surface("variance", [-0.6, alphas.at(-1), low, high], AXIS_MARGIN);
  const points = (values) => values.map((value, k) => [alphas[k], Math.log10(value)]);
  if (curve !== constant) view.line(points(constant), GREY);
  view.line(points(curve), view.ink, 1.5);
  ensembles.forEach((cloud, side) => {
    view.dot(cloud.alpha, Math.log10(exactVariance(cloud.alpha)), COLOURS[side], 3.5);
    if (cloud.hasSettled) view.dot(cloud.alpha, Math.log10(cloud.estimate("f").variance), COLOURS[side], 6.5, true);
  });
  view.axes([0, 5, 10].map((alpha) => [alpha, alpha]), decades(low, high));
}
