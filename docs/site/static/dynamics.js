// Chains that take Euler's steps along dX = −(I + αJ)∇U dt + α∇·J dt + √2 dW. Nothing here draws.
"use strict";

const TAU = 2 * Math.PI, SETTLED_MEMORIES = 5;

// `at` writes U, its gradient and the observable f. `box` is what is shown: left, right, bottom, top.
// `pace` is the time that the dots cover in a second, and `duration` the time for which errors are measured.
// `steps` has the smallest, the default and the largest step size.
const TARGETS = {
  warped: {
    words: "U = x₁²/100 + (x₂ + x₁²/20 − 5)², and f = x₁² + x₂². " +
      "Rare trips far along the ridge make most of the error, so the measured factor varies severalfold between runs.",
    box: [-27, 27, -30, 9], pace: 1.5, duration: 800, steps: [1e-3, 4e-3, 0.3],
    at(x, y, out) {
      const r = y + 0.05 * x * x - 5;
      out.U = x * x / 100 + r * r; out.gx = x / 50 + 0.2 * x * r; out.gy = 2 * r; out.f = x * x + y * y;
    },
  },
  periodic: {
    words: "U = 10 sin(2πx₁) cos(2πx₂) on a torus, and f = 1 + 4 sin²(4πx₁) + 4 cos²(4πx₂).",
    box: [0, 1, -0.25, 0.75], pace: 3e-3, duration: 0.2, steps: [1e-6, 4e-6, 1e-2], period: 1,
    at(x, y, out) {
      const sx = Math.sin(TAU * x), cx = Math.cos(TAU * x), sy = Math.sin(TAU * y), cy = Math.cos(TAU * y);
      out.U = 10 * sx * cy; out.gx = 10 * TAU * cx * cy; out.gy = -10 * TAU * sx * sy;
      out.f = 1 + 16 * (sx * cx) ** 2 + 4 * (cy * cy - sy * sy) ** 2;
    },
  },
  well: {
    words: "U = 2(x₁² − 1)² + x₁/2 + 2x₂², and f = x₁.",
    box: [-2, 2, -2, 2], pace: 0.15, duration: 50, steps: [1e-4, 3e-4, 0.1],
    at(x, y, out) {
      const r = x * x - 1;
      out.U = 2 * r * r + x / 2 + 2 * y * y; out.gx = 8 * x * r + 0.5; out.gy = 4 * y; out.f = x;
    },
  },
};

// Mulberry32, since Math.random takes no seed.
function uniforms(seed) {
  return () => {
    let t = (seed = (seed + 0x6d2b79f5) | 0);
    t = Math.imul(t ^ (t >>> 15), t | 1);
    t ^= t + Math.imul(t ^ (t >>> 7), t | 61);
    return (((t ^ (t >>> 14)) >>> 0) + 0.5) / 2 ** 32;
  };
}

// The functions of nonrev's designed flows, and their slopes.
function fillBasis(y, isAngle, values, slopes) {
  const root = isAngle ? 0 : 1 / Math.sqrt(1 + y * y);
  values[0] = 1;
  for (let k = 1; k < values.length; k++) {
    if (isAngle) {
      const wave = (k + 1) >> 1, phase = wave * y - (k % 2 ? 0 : Math.PI / 2);
      values[k] = Math.cos(phase); slopes[k] = -wave * Math.sin(phase);
    } else {
      values[k] = values[k - 1] * y * root; slopes[k] = k * values[k - 1] * root * root * root;
    }
  }
}

// A function that writes j = J₁₂ and its gradient. Without a flow, j is 1.
function turning(flow) {
  if (!flow) return (x, y, out) => { out.j = 1; out.jx = out.jy = 0; };
  const { axes: [first, second], offset, bend, are_angles: areAngles, weights } = flow;
  const [a, da, b, db] = [0, 1, 2, 3].map(() => new Float64Array(weights.length));
  return (x, y, out) => {
    const u = first[0] * x + first[1] * y - offset[0], v = second[0] * x + second[1] * y - offset[1];
    fillBasis(u, areAngles[0], a, da);
    fillBasis(v - bend * u * u, areAngles[1], b, db);
    let j = 0, byU = 0, byV = 0;
    for (let k = 0; k < a.length; k++) {
      let row = 0, slope = 0;
      for (let l = 0; l < b.length; l++) { row += weights[k][l] * b[l]; slope += weights[k][l] * db[l]; }
      j += a[k] * row; byU += da[k] * row; byV += a[k] * slope;
    }
    byU -= 2 * bend * u * byV;
    out.j = j; out.jx = byU * first[0] + byV * second[0]; out.jy = byU * first[1] + byV * second[1];
  };
}

const blank = () => ({ x: 0, y: 0, U: 0, gx: 0, gy: 0, f: 0, j: 0, jx: 0, jy: 0, bx: 0, by: 0 });

class Cloud {
  constructor({ target, alpha, dt, accept = false, flow = null, chains = 200, seed = 1 }) {
    Object.assign(this, { target, alpha, dt, accept, turn: turning(flow), random: uniforms(seed) });
    this.steps = this.accepted = this.lost = 0;
    this.spare = blank();
    this.chains = this.draws(chains).map((now) => ({ now, f: 0, U: 0 }));
  }

  // Chains start as draws of π, so that they need no burn-in.
  draws(count) {
    const [left, right, bottom, top] = this.target.box, found = [];
    const anywhere = (point) =>
      this.place(point, left + (right - left) * this.random(), bottom + (top - bottom) * this.random());
    const least = Math.min(...Array.from({ length: 5000 }, () => anywhere(this.spare).U));
    while (found.length < count) {
      if (Math.log(this.random()) < least - anywhere(this.spare).U) found.push({ ...this.spare });
    }
    return found;
  }

  place(p, x, y) {
    p.x = x; p.y = y;
    this.target.at(x, y, p);
    this.turn(x, y, p);
    p.bx = -p.gx - this.alpha * (p.j * p.gy - p.jy);
    p.by = -p.gy + this.alpha * (p.j * p.gx - p.jx);
    return p;
  }

  // False if the chain has blown up.
  step(chain) {
    const { dt, random } = this, now = chain.now;
    const square = -2 * Math.log(random()), radius = Math.sqrt(2 * dt * square), angle = TAU * random();
    const dx = dt * now.bx + radius * Math.cos(angle), dy = dt * now.by + radius * Math.sin(angle);
    const next = this.place(this.spare, now.x + dx, now.y + dy);
    let moves = true;
    if (this.accept) {
      const backX = dx + dt * next.bx, backY = dy + dt * next.by;
      moves = Math.log(random()) < now.U - next.U + square / 2 - (backX * backX + backY * backY) / (4 * dt);
    } else if (!(dt * (Math.abs(now.bx) + Math.abs(now.by)) < (this.target.period / 2 || 1e4))) {
      return false;
    }
    if (moves) { chain.now = next; this.spare = now; this.accepted++; }
    chain.f += chain.now.f; chain.U += chain.now.U;
    return true;
  }

  advance(steps) {
    const before = this.chains.length;
    this.chains = this.chains.filter((chain) => {
      for (let n = 0; n < steps; n++) if (!this.step(chain)) return false;
      return true;
    });
    this.lost += before - this.chains.length;
    this.steps += steps;
  }

  get time() { return this.steps * this.dt; }

  get acceptance() { return this.accepted / this.steps / this.chains.length; }

  // The mean squared error of one chain's average of f, and its relative standard error.
  squaredError(truth) {
    const squares = this.chains.map((chain) => (chain.f / this.steps - truth) ** 2), count = squares.length;
    const value = squares.reduce((sum, square) => sum + square, 0) / count;
    const spread = squares.reduce((sum, square) => sum + (square - value) ** 2, 0) / (count - 1);
    return { value, relativeError: Math.sqrt(spread / count) / value };
  }

  // The spread of the averages shows σ² only after a chain has forgotten its start many times.
  get hasSettled() {
    const values = this.chains.map((chain) => chain.now.f), { mean, variance } = this.estimate("f");
    const spread = values.reduce((sum, f) => sum + (f - mean) ** 2, 0) / values.length;
    return !this.lost && this.time * spread > SETTLED_MEMORIES * variance;
  }

  // Of "f" or "U". The spread of the chains' averages gives the error, and σ² once they have run long.
  estimate(name) {
    const count = this.chains.length, averages = this.chains.map((chain) => chain[name] / this.steps);
    const mean = averages.reduce((sum, one) => sum + one, 0) / count;
    const spread = averages.reduce((sum, one) => sum + (one - mean) ** 2, 0) / (count - 1);
    return { mean, error: Math.sqrt(spread / count), variance: spread * this.time };
  }
}
