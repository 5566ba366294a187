// Built by `snakemake report`, which supplies facts.json and figures/ from a run.
#import "style.typ": *
#show: layout.with("[Re] Variance Reduction using Nonreversible Langevin Samplers")
#let other = facts.readings
#let again = facts.rechecks

The `nonrev` developers

A replication of A. B. Duncan, T. Lelièvre and G. A. Pavliotis, _Variance Reduction using
Nonreversible Langevin Samplers_, Journal of Statistical Physics, 2016 @paper.

#block(fill: luma(245), inset: 9pt, width: 100%)[
  *Abstract.* The paper shows that adding a skew drift to Langevin dynamics lowers the variance of
  its time averages. We redid its experiments with new code, and solved its Poisson equations so that
  exact curves lie under the simulated ones. Of #facts.counts.values().sum() claims that we tested,
  #facts.counts.at("reproduced") are reproduced,
  #facts.counts.at("reproduced under a stated reading") are reproduced under a stated reading of the
  text, #facts.counts.at("differs") differ, and the evidence is inconclusive on
  #facts.counts.at("inconclusive at this scale"). The main result stands: on a bent ridge the skew drift lowers the variance by a
  factor of exactly #ours("warped_reduction"), where the paper finds #paper("warped_reduction"). The
  paper's variances for a quadratic observable are half the true ones, and its bent ridge fails
  a condition that its spectral formula assumes. Its molecular example lacks two parameters, and is
  reproduced with values that its authors used elsewhere. At equal cost, the paper's best scheme beats the standard sampler by factors
  of #paper("splitting_warped") and #paper("splitting_gaussian") on two targets. We find
  #ours("splitting_warped") and #ours("splitting_gaussian").
]

= Introduction

Many problems in statistics and molecular simulation ask for the mean $pi(f)$ of a function $f$, the
_observable_, under a probability density $pi prop e^(-U)$, the _target_. The function $U$ is called
the _potential_. A standard method follows the Langevin diffusion, whose position is distributed as
$pi$ in the long run, and averages $f$ along its path. That diffusion is _reversible_: its paths look
the same forwards and backwards in time. So it explores by a slow random walk.

Duncan, Lelièvre and Pavliotis @paper study the diffusion
$ dif X = -(I + alpha J) nabla U(X) dif t + sqrt(2) dif W, $
where $W$ is Brownian motion and $J$ is an antisymmetric matrix. The term with $J$ is the _skew
drift_, and $alpha$ is its strength. It runs along the contours of $U$ (@paths), and keeps $pi$ at
every $alpha$, but it makes the diffusion nonreversible. The average of $f$ over a long time $T$ has a
variance of about $sigma^2 slash T$, and $sigma^2$ is called the _asymptotic variance_. It is
$sigma^2 = 2 dot pi(phi.alt (f - pi(f)))$, where $phi.alt$ solves the _Poisson equation_
$-L phi.alt = f - pi(f)$, and $L = -(I + alpha J) nabla U dot nabla + Delta$ is the diffusion's
generator. We call $sigma^2(0) slash sigma^2(alpha)$ the _gain_.

The paper proves that $sigma^2$ never rises with $abs(alpha)$. Its _spectral formula_ writes $sigma^2$
as a constant plus a sum of terms that fall like $1 slash (1 + alpha^2 lambda_n^2)$, for certain
eigenvalues $lambda_n$. The constant comes from the _null space_, which holds the functions that the
skew drift leaves unchanged. The paper then solves Gaussian targets in closed form, and simulates
three harder ones. Last, it asks whether the gain survives on a computer, where a stronger drift needs
a shorter time step. Its text names no code.

We worked from the text of arXiv:1506.04934. *We have not seen the paper's pictures*, nor the journal's
version. Every comparison below is with its text and captions, and a picture may settle what we had to
guess. Figures 1 to 8 correspond to the paper's own. Ranges in brackets are 95% intervals, and
$plus.minus$ is one standard error.

*Code and data.* This report is built by the Python package `nonrev`, under the MIT licence, and lies
in that package's repository as `paper/report.pdf`. Each experiment is one folder of
`src/nonrev/replication/experiments/`, and the tables behind every number are in `paper/tables/`. The
command `make redraw` rebuilds the figures and this report from those tables, and `make verify` checks
them against the code. The command `snakemake -j8 all --config scale=paper` simulates everything again.
The tables of this copy are at the #facts.origins.map(one => one.scale).dedup().join(" and ") scale, and
took #facts.core_hours core-hours (@origins).

= Method

== The targets

These are the paper's settings. In the plane, $J = mat(0, 1; -1, 0)$ throughout.

*Standard Gaussians* have $U = abs(x)^2 slash 2$. In three dimensions the observables are $l dot x$
for $l_1 = (0, 1, 1) slash sqrt(2)$, $l_2 = (1, 0, 1) slash sqrt(2)$ and
$l_3 = (1, -1, 1) slash sqrt(3)$. There $J$ has the entry $1 slash sqrt(6)$ everywhere above its
diagonal. The runs at equal cost use that $J$ with $f = x_2 + x_3$. In four dimensions the observable is
$x dot M_1 x$, with
$ M_1 = 1/2 mat(3, -1, 0, 0; -1, 3, 0, 0; 0, 0, 7, -1; 0, 0, -1, 7), quad
  J = 1/2 mat(0, 0, 1, 0; 0, 0, 0, -1; -1, 0, 0, 0; 0, 1, 0, 0). $

*The periodic target* lives on the unit square with opposite edges joined, which is called a torus. It
has $U = beta V$, with $V = sin(2 pi x_1) cos(2 pi x_2)$ and $beta = 10$, and so two wells. Its observable is
$f = 1 + 4 sin^2(4 pi x_1) + 4 cos^2(4 pi x_2)$.

*The warped Gaussian* @warped is a long, bent ridge (@contours). It has
$U = x_1^2 slash 100 + (x_2 + b x_1^2 - 100 b)^2$ with $b = 0.05$, and $f = abs(x)^2$.

*The dimer* @dimer is a molecule of two particles in a solvent of 14 others, in a periodic square box.
At a distance $r$, the dimer's two have the energy $h (1 - (r - r_0 - w)^2 slash w^2)^2$, with $h = 1$
and $r_0 = 2^(1 slash 6)$. So the dimer is either compact or stretched by $2 w$. Every other pair
repels with the energy $4(r^(-12) - r^(-6)) + 1$ while $r < r_0$. The observable
$xi = (r - r_0) slash 2 w$ is 0 for the compact dimer and 1 for the stretched one. There are two skew
matrices, which act alike on both axes. $J_1$ puts the particles on a ring, and
$(J_1 g)_i = g_(i+1) - g_(i-1)$. $J_2$ couples the dimer alone: $(J_2 g)_1 = g_2$ and $(J_2 g)_2 = -g_1$.

#plot("fig1_trajectories") <paths>

== Schemes, estimates and exact values

A _scheme_ replaces the diffusion by a _chain_ of steps of size $Delta t$, and we measure its cost in
evaluations of the gradient $nabla U$. _Euler's scheme_ adds the drift times $Delta t$ and a normal noise.
It costs one gradient a step, and its averages have a systematic error, the _bias_. An _accept–reject_
test after each step removes that bias. With the test and at $alpha = 0$, the scheme is the standard
sampler MALA @mala. The _splitting scheme_ @strang puts one Runge–Kutta step of the skew drift between two
half steps of MALA, and costs six gradients. States and sums are in double precision, and each chain has
its own stream of normals in single precision.

We estimate $sigma^2$ from _batch means_ @batches, the averages over long pieces of a chain, pooled over
all chains. We add back the covariance of neighbouring batches, which removes that estimator's leading
bias. The tables also hold the paper's estimator, the spread of whole chains, which is noisier. A chain
has _blown up_ when its drift is not finite, outruns the noise by twelve orders of magnitude, or crosses
half of a torus in one step. A point with any such chain is a gap in its figure, and supports no claim.

For Gaussian targets the Poisson equation reduces to a linear equation for a matrix. We solve the
periodic one in a Fourier basis and the warped one in a Hermite basis, and enlarge each basis until
$sigma^2$ stands still to seven digits. Euler's scheme on a Gaussian is a linear recursion, whose error we
sum exactly.

At a fixed number of gradients, we compare schemes by the _mean squared error_ (MSE) of one chain's
average, at each scheme's best step. There a gain is the ratio of two such errors. The lowest point of a noisy curve is too low. So we search a coarse
grid of steps, then a fine one around the best, and measure the error there again on fresh noise. Only
that last measurement counts. Its interval does not cover the chance of having missed the best step.

= The ledger of claims

One rule gives every verdict in @ledger. A _check_ is one measurement, with a range of values that would
bear the paper out. It is _reproduced_ if our whole 95% interval lies in that range, it _differs_ if none
of the interval does, and otherwise it is _inconclusive_. A _reading_ is a way to understand the text of one and the same
experiment, where that text is ambiguous or inconsistent. A reading is as good as its worst check, and a
claim is as good as its best reading. An exact value overrules a simulation of it.

A formula must hold to five digits, and an order of magnitude to a factor of $sqrt(10)$. A simulated
ratio is granted the 95% sampling error of the paper's own experiment. On the warped Gaussian, squared
errors have heavy tails: from the paper's 256 chains, MALA's least error is uncertain by
#other.mala_error%, where normal errors would give 9%. There we take the range from 20,000
resamplings of 256 of our own chains, and for $sigma^2$ from the measured error of the paper's
estimator.

#ledger[The paper's claims, in our words, each above its checks. Below them are
  our reading of the text, and any choice that it left to us.]

= Results

*Gaussian targets* (@gaussian). As $alpha$ grows, $sigma^2$ of the three linear observables tends to the
paper's limits, which are 0, $4 slash 3$ and 2. For $x dot M_1 x$ it falls from #ours("quadratic_values") to #ours("quadratic_values", index: 1), where the
paper has #paper("quadratic_values") and #paper("quadratic_values", index: 1). Our simulation at
$alpha = 0$ gives #ours("quadratic_values", index: 3). The paper's lower bound on $sigma^2$ must be doubled too. All of this is one factor 2 (@errors), which
leaves the relative gain and the choice of $J$ as they are. The paper's other two formulas hold as printed (@formulas).

#plot("fig2_gaussian") <gaussian>

*The periodic target* (@periodic). The paper defines its drift in two ways. Its introduction gives
$-beta (I + alpha J) nabla V$, which we call the _scaled_ drift. With it the diffusion gains
#ours("periodic_reduction", index: 2) at $alpha = 10$, which bears out the claimed two orders of
magnitude. Euler's scheme gains #ours("periodic_reduction", index: 3) at a step small enough to
sample $pi$. That is far below the paper's step, at which this drift blows up from
$alpha = #again.scaled_from$ on. At that step on a slower clock, $Delta t slash beta$, it gains #other.periodic.gain, but
that supports nothing. The step times $4 pi^2 beta (1 + alpha^2)$ is #other.periodic.stiffness there, and must
stay below 2. So the chain spirals out of the wells, and its mean of $V$ is #other.periodic.energy instead
of #other.periodic.exact_energy (@steps).

The paper's numerical section prints the drift $-(beta I + alpha J) nabla V$, whose skew part is $beta$
times weaker. This _printed_ drift gains only #ours("periodic_reduction"), and it could not do much
better. An integration by parts gives
$pi(g J nabla U dot nabla h) = plus.minus pi(nabla g dot J nabla h)$ for any $g$ and $h$. So no $lambda_n$
exceeds $norm(J)$, and no gain exceeds $1 + alpha^2 norm(J)^2$.

The paper sees no bias in the average of $f$. That is exactly true, for either drift and at any step,
but it says nothing about the scheme. A quarter turn about a well keeps Euler's step as it is, and maps
$f - pi(f)$ to its negative. So $f$ averages to $pi(f)$ even on a chain that does not sample $pi$. The ledger
measures this bias against the _band_ in which 95% of the paper's single chains would end.

#plot("fig3_periodic") <periodic>

*The warped Gaussian* (@ridge). The simulated gain at $alpha = 10$ is
#ours("warped_reduction", index: 1), and the exact one is #ours("warped_reduction"). An accept–reject test
makes the chain reversible again, and with it $sigma^2$ is #ours("metropolis_worse") times as large at
$alpha = 10$ as at $alpha = 0$.

#let bias = facts.warped_bias
The paper says that Euler's bias grows with $alpha$. At its step, simulation cannot settle that: from
$alpha = 0$ to 10, the size of the bias changes by #ours("warped_bias"). But the bias is
$c Delta t + O(Delta t^2)$ @talay, and with $M = I + alpha J$ and $g = nabla U$,
$ c = 1/2 dot pi(nabla phi.alt dot M ((M^top g dot nabla) g - Delta g)), $
which we compute from the solution of the Poisson equation. This bias rises steadily, from
#bias.first_order.at(0) at $alpha = #bias.alphas.at(0)$ to #bias.first_order.at(1) at
$alpha = #bias.alphas.at(1)$ (@ridge, panel c). But the paper means the size of the bias, which it wants to
mitigate, and that is least near $alpha = #bias.least_at$ and ends lower than it began. So the claim differs at the
paper's step. It depends on the step: at $Delta t = #bias.larger.dt$ the bias goes from
#bias.larger.biases.at(0) to #bias.larger.biases.at(1).

#plot("fig4_warped_contours", width: 56%) <contours>
#plot("fig5_warped") <ridge>

*The dimer* (@solvent). The paper gives no box, and prints $w = 0$, which divides by zero. We first fitted a box
of side #facts.config.dimer.box and $w = #facts.config.dimer.w$ to its two percentages. These values have a source outside the paper, too. Two
lectures by its second author and his colleagues @lecture-2006 @lecture-2021 show this dimer's _free energy_, which is
$-log$ of the density of $xi$, at one particle for each square of side 3 or 1.3. With 16 particles, those are boxes of side 12 and
5.2. Their barriers are #facts.dimer_profiles.quoted.join(" and "), and ours are
#facts.dimer_profiles.ours.join(" and ") (@profiles). That supports a reading, and no more: neither lecture prints $w$ or the
number of particles, and we chose between the two densities by the fit.

Under that reading, $sigma^2$ falls by #ours("dimer_reduction") per cent with $J_1$, and by
#ours("dimer_reduction", index: 1) per cent with $J_2$. MALA, which has no bias, gives $xi$ the
mean #facts.dimer_mean. In @solvent, #if facts.dimer_lost == 0 [no chain] else [#facts.dimer_lost chains] blew up.

The result depends on both parameters. In a box of side #facts.dimer_densest.box the falls are
#facts.dimer_densest.falls.join(" and ") per cent (@boxes), and @widths varies $w$. Our fitted solvent is
also thin. A later study of this model, which shares an author with the paper, published its code @later-dimer. That puts 16 particles in a box of
side 4.78, which is six times as dense, with $w = 0.35$, $h = 2$ and a shorter bond. That is another study,
and need not share the paper's values.

#plot("fig6_dimer") <solvent>

#figure(
  ruled(
    columns: 5, ("box", $w$, $h$, [fall with $J_1$, %], [fall with $J_2$, %]),
    facts.at("dimer_fit", default: ()),
  ),
  caption: [The fall of the dimer's $sigma^2$ from $alpha = 0$ to 10, at other parameters than the fitted
    ones. The paper has 66% and 50%. A row with the box 4.78 takes the later study's box, $w$ and $h$, and
    keeps the paper's $r_0$.],
) <widths>

*The cost of Euler's scheme* (@cost-warped, @cost-gaussian and @minima). On the warped Gaussian the
skew drift lowers the least MSE by a factor of #ours("euler_vs_reversible"). At $alpha = 5$ it beats MALA
by #ours("euler_vs_mala"), against the paper's #paper("euler_vs_mala"). The paper's best is
$alpha = 10$. We ran $alpha = 5$ and 10 again at their best steps, on #again.chains fresh chains each. Their MSE is
#again.mse.at("5") and #again.mse.at("10"), in the ratio #ours("euler_best_alpha").
#if again.better != none [So $alpha = #again.better$ is the better one.] Our rule asks whether the paper's 256 chains could have ranked the two the other way, and its verdict is
_#check("euler_best_alpha").claim_verdict;_. @cost-warped plots the relative MSE, which is the MSE over $pi(f)^2$.

On the standard Gaussian the scheme can gain nothing over its own reversible form: $sigma^2$ and the
largest stable step both scale as $1 slash (1 + alpha^2 slash 2)$. At $alpha = 0$ that step is 2, and
our grid ends at #calc.max(..facts.config.cost.dts), which accounts for the gain in that column of
@minima. At $alpha = 25$ it is #ours("euler_stability"). The paper reports blow-ups beyond $10^(-3)$,
which is what a grid of decades shows. It is also the limit, #other.unscaled_limit, if $J$ lacked its
factor $1 slash sqrt(6)$.

*The cost of splitting.* Its error is #ours("splitting_vs_euler") and
#ours("splitting_vs_euler", index: 1) times below Euler's on the two targets, at the paper's budgets.
The text says only that $alpha$ was large in these runs, and that they were stable at
$Delta t = #facts.config.readings.stability_dt$. *Our gains over MALA depend on how we read that.* On the
warped Gaussian the gain is #other.up_to_10 with $alpha <= 10$, #other.middle at
$alpha = #other.middle_alpha$, and #ours("splitting_warped") with
$alpha <= #calc.max(..facts.config.splitting.alphas)$. Stability pulls the other way. At that step no chain
was lost at $alpha$ = #other.stable_warped, and some were lost at $alpha$ = #other.unstable_warped. So each of
the two claims holds under a reading of its own. We found no $alpha$ at which both clearly hold, though
$alpha = #other.middle_alpha$ comes close.

Those blow-ups come partly from our start at the origin, where $U = 25$. The paper names no start in this section. Of
#again.counted chains from the origin, and as many from the top of the ridge at $(0, 5)$, we lose
#again.lost.map(((strength, origin, ridge)) => [#origin and #ridge at $alpha = #strength$]).join(", ", last: ", and "). Nor is a stable
run an accurate one: at $alpha = #again.weakest$ and this step, the mean is off by #again.bias per cent.

On the standard Gaussian the gain is #ours("splitting_gaussian"), and
#ours("splitting_gaussian", index: 1) if $J$ lacked its factor $1 slash sqrt(6)$. It grows about in
proportion to $alpha$, so a larger one would give the paper's #paper("splitting_gaussian"). That
$alpha$ would not be stable at $Delta t = #facts.config.readings.stability_dt$, as the paper says its
runs were: we lose no chain at #other.stable_gaussian, and some at #other.unstable_gaussian. A MALA
with as many steps as splitting, and so a sixth of its gradients, would give
#other.equal_steps_gaussian. But the text rules that out, and the gain on the warped Gaussian would
then be #other.equal_steps_warped. We have no reading that gives both of the paper's factors.

#if other.spike != none [
  MALA's spike at $Delta t$ = #other.spike.dt in @cost-warped is one chain far out on the ridge.
  Without it, that relative MSE is #other.spike.without instead of #other.spike.with.
]

#plot("fig7_cost_warped") <cost-warped>
#plot("fig8_cost_gaussian") <cost-gaussian>

#figure(
  ruled(
    columns: 5,
    ($alpha$, "warped, Euler", "warped, splitting", "Gaussian, Euler", "Gaussian, splitting"),
    facts.minima,
  ),
  caption: [MALA's least mean squared error over that of each scheme, and the step at which the scheme
    attains it. Both errors are measured on fresh noise.],
) <minima>

= Simulated points against exact values

Figures 2, 3 and 5 hold #facts.agreement.compared estimates that come from long enough runs and have an exact counterpart, and
#facts.agreement.far.len() of them lie more than three standard errors from it. Chance alone puts 3 in 1000
there. But the exact values belong to the diffusion, so a discretisation must miss them once the sampling
error is small enough. Such a gap must close in a fresh run at a smaller step#if facts.agreement.far.len() > 0 [; @gaps puts each to that
test]. In Figure 8a, where the exact curve is that of the recursion itself, #facts.agreement.mse_far of
#facts.agreement.mse points lie that far off.

#if facts.agreement.far.len() > 0 [
  #figure(
    ruled(
      columns: 7,
      ("experiment", "estimate", $alpha$, "step", "gap, %", "smaller step", "gap there, %"),
      facts.agreement.far,
    ),
    caption: [Estimates that miss the exact value, and the same at the smallest step tried.],
  ) <gaps>
]

#if bias.predicted != none [
  A run at a smaller step covers less time, so it can be too noisy to show a small gap closing. Larger
  steps magnify the gap instead. On the warped Gaussian at $alpha = #bias.alphas.at(1)$, @ridge has a bias
  of #bias.seen in the mean. A fit of $a Delta t + b Delta t^2$ to the runs at larger steps predicts
  #bias.predicted, and the exact term of first order is #bias.first_order.at(1).
]

= Errors, misprints and gaps in the paper <errors>

+ *The drift condition* is Assumption 2 of the paper. It asks that
  $(1 - delta) abs(nabla U)^2 - Delta U$ stay positive far out, for some $delta$ between 0 and 1. A remark says
  that it holds for every polynomial $U$ that grows in all directions. The paper's warped Gaussian is
  such a polynomial, but along $x_2 = 4.9 - 0.05 x_1^2$ its gradient is $(0, -0.2)$, while
  $Delta U = 2 + 0.02 x_1^2$. At $x_1$ = #other.drift.x1 we compute $abs(nabla U)^2$ =
  #other.drift.squared_gradient and $Delta U$ = #other.drift.laplacian. So Lemmas 1, 2 and 5 and Theorem 4, which use this
  condition, do not cover that example. Theorems 1 to 3 need only the weaker Assumption 1, which we do not show to fail.
  Assumption 3, that $abs(nabla U)$ grows without bound, fails there too, and Assumption 4, that the flow is
  bounded, fails on every example in open space. These conditions are only
  sufficient, and the conclusions hold in every check that we made.
+ *A factor 2.* For $f = x dot M x$ under a standard Gaussian, $phi.alt = x dot C x$ up to a constant,
  where $A C + C A^top = M$ and $A = I - alpha J$. The paper writes $C$ as an integral, with a factor
  $1 slash 2$ in front that does not belong there. The true $sigma^2$ is $4 tr(C M)$. The paper's own
  example in two dimensions, $f = 2 x_1^2$ with $sigma^2 = 4 + 4 slash (1 + alpha^2)$, confirms it. Its formula
  for a linear observable is right.
+ *The periodic drift* is $-(beta I + alpha J) nabla V$ in the numerical section, and
  $-beta (I + alpha J) nabla V$ by the introduction's definition. The text does not give $J$.
+ *The dimer* has $w = 0$, which divides by zero, no box length, and a start that puts all particles
  on one spot.
+ *The proposal of the accept–reject test* is printed with variance $Delta t$ and without the skew term. It needs
  $2 Delta t$ and the whole drift, forwards and in the reverse density.
+ *The steps of Figure 7a* are said to start at $2^(-5)$. That suits the weaker drifts: the only
  $alpha$ that lost chains there is #other.euler_lost. But the best steps of $alpha >= 10$ are
  smaller, so $10^(-5)$, as for Figure 7b, is likelier.
+ *The generator in polar coordinates*, in the two-dimensional example, has the wrong sign on $alpha partial_theta$ for
  the stated flow. This leaves $sigma^2$ as it is.

Two things look like misprints and are not. The $J$ given for $M_1$ is half of the matrix that the
text constructs, so that the squares of its entries add up to 1, as the paper requires. And the splitting
scheme's flow has no factor $alpha$, because the numerical section counts $alpha$ as a part of the flow.

= Departures from the paper

#let dimer = facts.config.dimer
- The captions give the numbers of steps and chains. At the scale `paper` they are the stated ones, but
  the dimer's steps are shared among many chains instead of one. The smaller scales use fewer, and
  discard the first steps of the chains in Figures 3 and 5.
- The periodic example uses the plane rotation for $J$, and runs under both readings. The scaled one
  takes the step $Delta t slash beta$, which is the stated step on the clock of
  $dif X = -(I + alpha J) nabla V dif t + sqrt(2 slash beta) dif W$. We also record $V$.
- The dimer has the box #dimer.box and $w = #dimer.w$, distances to the nearest periodic copy, and a start on a
  lattice followed by #dimer.burn_in discarded steps. A point that blows up is repeated at a step
  #dimer.retry_divisor times smaller.
- The proposal of the accept–reject test is corrected as above, and Figure 7a uses the same steps as Figure 7b.
- The parameters of Figure 1 and the grids of $alpha$ and $Delta t$ are ours, where the text lists none.
- $sigma^2$ comes from pooled batch means throughout. Figure 2 has simulated points, which the text
  does not mention, and Figures 1, 5, 7 and 8 have panels of our own.

= Conclusion

The paper's message stands. A skew drift lowers the asymptotic variance, by one to two orders of
magnitude on its planar examples. An accept–reject step undoes that, Euler's scheme gives part of it
back in smaller steps, and splitting keeps an order of magnitude over MALA on the warped Gaussian. The
factor 2 and the remark on polynomials need correcting, and neither touches that message. We could not
recover the gain on the standard Gaussian from the text, and the dimer needs two parameters from
outside it.

#include "beyond.typ"
#if "barriers" in facts { include "barriers.typ" }
#if "design" in facts { include "design.typ" }

#place.flush()
#bibliography("references.bib", title: [References])

#heading(numbering: none)[Provenance and further figures]

#figure(
  ruled(
    columns: 5,
    ("experiment", "scale", "seed", "core-hours", "CPU"),
    facts.origins.map(one => (one.name, one.scale, str(one.seed), one.hours, one.cpus.join("; "))),
  ),
  caption: [Where the stored simulations came from.
    #if facts.origins.any(one => one.how != "together") [They were published one experiment at a time.]
    Runs that are not kept in the store, such as those on barriers and on designed flows, are not counted.],
) <origins>

#plot("supplement/formulas", width: 92%, placement: none, ..lettered("S")) <formulas>
#plot("supplement/dimer_boxes", width: 46%, placement: none, ..lettered("S")) <boxes>
#plot("supplement/dimer_free_energy", width: 46%, placement: none, ..lettered("S")) <profiles>
#plot("supplement/step_bias", width: 82%, placement: none, ..lettered("S")) <steps>
