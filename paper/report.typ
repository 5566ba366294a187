// Built by `snakemake report`, which supplies facts.json and figures/ from a run.
#import "style.typ": *
#show: layout.with("[Re] Variance Reduction using Nonreversible Langevin Samplers")
#let other = facts.readings
#let again = facts.rechecks
#let bias = facts.warped_bias
#let dimer = facts.config.dimer
#let counted(name) = facts.counts.at(name)

The `nonrev` developers

A replication of A. B. Duncan, T. Lelièvre and G. A. Pavliotis, _Variance Reduction using
Nonreversible Langevin Samplers_, Journal of Statistical Physics, 2016 @paper.

#abstract[
  The paper shows that a skew drift lowers the asymptotic variance of Langevin averages. We repeated
  its experiments with new code, and solved its Poisson equations to put exact curves under the
  simulations. Of #facts.claims.len() claims, #counted("reproduced") are reproduced,
  #counted("reproduced under a stated reading") are reproduced under a stated reading of the text,
  #counted("differs") differ, and #counted("inconclusive at this scale") are inconclusive. The main result stands.
  On the warped Gaussian the variance falls by a factor of #ours("warped_reduction") at equal time, where
  the paper finds #paper("warped_reduction"). At equal cost the gain over MALA is far smaller:
  #check("euler_vs_mala").ours with Euler's scheme, and #check("splitting_warped").ours
  with splitting, against the paper's #paper("euler_vs_mala") and
  #paper("splitting_warped"). On a standard Gaussian, splitting gains #check("splitting_gaussian").ours and not
  #paper("splitting_gaussian"). The paper's variances for a quadratic observable are half the true ones, and
  its warped Gaussian violates an assumption of its spectral formula. Its dimer lacks two parameters. We fitted
  them to its results, and then found that they match a free energy that its authors showed in lectures. The dimer's
  variance falls as reported, but at equal cost the drift loses to MALA there.
]

= Introduction

To estimate the mean $pi(f)$ of an observable $f$ under a density $pi prop e^(-U)$, one can average $f$ along
the overdamped Langevin diffusion. That diffusion is reversible, and explores $pi$ by a slow random walk.
Duncan, Lelièvre and Pavliotis @paper study
$ dif X = -(I + alpha J) nabla U(X) dif t + sqrt(2) dif W, $
where $J$ is an antisymmetric matrix. The added _skew drift_ runs along the contours of $U$ (@paths), and leaves $pi$
invariant at every strength $alpha$. It was known to speed up convergence to equilibrium @hwang-gaussian @hwang @optimal-linear,
and never to increase the variance of long averages @large-deviations. The paper asks how much it lowers that variance.

An average over a long time $T$ has a variance of about $sigma^2 slash T$. The _asymptotic variance_ is
$sigma^2 = 2 pi(phi.alt (f - pi(f)))$, where $phi.alt$ solves the Poisson equation $-L phi.alt = f - pi(f)$ for the generator
$L = -(I + alpha J) nabla U dot nabla thick + thick Delta$. The paper's spectral formula writes $sigma^2$ as a constant plus terms that
decay like $1 slash (1 + alpha^2 lambda_n^2)$. The constant comes from the null space of the skew part of $L$. The paper then solves
Gaussian targets in closed form, and simulates three harder ones. Finally it asks how much of the improvement survives
discretisation, since a stronger drift needs a smaller step size. It names no code.

We keep these two comparisons apart. The _variance reduction_ $sigma^2(0) slash sigma^2(alpha)$ is at equal time of the
diffusion. The _gain_ is a ratio of mean squared errors (MSE) at an equal number of gradient evaluations.
Figures 1 to 8 correspond to the paper's. Ranges in brackets are 95% intervals, and $plus.minus$ is one standard error.
A companion document, `paper/beyond.pdf`, compares the method with stronger rivals than the paper does.

*Sources.* We worked from the text of arXiv:1506.04934. *We have not seen the paper's figures*, nor the journal's version, so a
figure may settle what we had to guess. We also read the two lectures and the code cited on the dimer. We could not open the
other references, and cite them for what the paper reports of them, or for standard methods.

*Code and data.* This report is built by the Python package `nonrev` (MIT licence). Each experiment is a folder of
`src/nonrev/replication/experiments/`, and the tables behind every number are in `paper/tables/`. The command `make redraw` rebuilds the figures
and this report from those tables, `make verify` checks them against the code, and
`snakemake -j8 all --config scale=paper` simulates everything again. The tables of this copy are at the
#facts.origins.map(one => one.scale).dedup().join(" and ") scale, and took #facts.core_hours core-hours (@origins).

#plot("fig1_trajectories") <paths>

= Methods

== Targets

These are the paper's settings. In the plane, $J$ is always the rotation with $J_12 = 1$.

#block(breakable: false)[
  *Standard Gaussians* have $U = abs(x)^2 slash 2$. In three dimensions the observables are $l dot x$
  for $l_1 = (0, 1, 1) slash sqrt(2)$, $l_2 = (1, 0, 1) slash sqrt(2)$ and $l_3 = (1, -1, 1) slash sqrt(3)$, and every
  entry of $J$ above the diagonal is $1 slash sqrt(6)$. The runs at equal cost use that $J$ with $f = x_2 + x_3$. In four
  dimensions the observable is $x dot M_1 x$, with
  $ M_1 = 1/2 mat(3, -1, 0, 0; -1, 3, 0, 0; 0, 0, 7, -1; 0, 0, -1, 7), quad
    J = 1/2 mat(0, 0, 1, 0; 0, 0, 0, -1; -1, 0, 0, 0; 0, 1, 0, 0). $
]

*The periodic target* on the unit torus has $U = beta V$, with $V = sin(2 pi x_1) cos(2 pi x_2)$ and $beta = 10$, and so two wells.
Its observable is $f = 1 + 4 sin^2(4 pi x_1) + 4 cos^2(4 pi x_2)$.

*The warped Gaussian* @warped is a long, curved ridge (@contours), with
$U = x_1^2 slash 100 + (x_2 + b x_1^2 - 100 b)^2$, $b = 0.05$ and $f = abs(x)^2$.

*The dimer* @dimer consists of two bonded particles and 14 solvent particles in a periodic square box.
A bond of length $r$ has the energy $h (1 - (r - r_0 - w)^2 slash w^2)^2$, with $h = 1$ and $r_0 = 2^(1 slash 6)$. Every other pair
repels with the energy $4(r^(-12) - r^(-6)) + 1$ for $r < r_0$. The reaction coordinate $xi = (r - r_0) slash 2 w$ is 0 in the compact state
and 1 in the stretched one. Two skew matrices act alike on both axes. $J_1$ couples the particles in a ring,
$(J_1 g)_i = g_(i+1) - g_(i-1)$, and $J_2$ couples the dimer alone, $(J_2 g)_1 = g_2$ and $(J_2 g)_2 = -g_1$.

== Schemes, estimators and exact values

The Euler–Maruyama scheme costs one gradient per step of size $Delta t$, and its averages are biased. A Metropolis–Hastings step removes
the bias, and at $alpha = 0$ gives MALA @mala. The splitting scheme @strang puts one Runge–Kutta step of the skew drift between two
half steps of MALA, and costs six gradients. States and sums are in double precision. Each chain has its own stream of normals, in single precision.

We estimate $sigma^2$ from batch means @batches, pooled over all chains. We add the covariance of neighbouring batches, which removes the
estimator's leading bias. The tables also hold the paper's noisier estimator, the variance of whole chains' averages. A chain
has blown up if its drift is not finite, exceeds the noise by twelve orders of magnitude, or crosses half the torus in one step. A point
with any such chain is left out of its figure, and supports no claim.

For Gaussian targets the Poisson equation reduces to a Lyapunov equation. We solve the periodic one in a Fourier basis and the warped
one in a Hermite basis, and enlarge each until $sigma^2$ has converged to seven digits. Euler's scheme on a Gaussian is a linear
recursion, whose error we sum exactly.

At equal cost, we compare the MSE of one chain's average at each scheme's best step size. The minimum of a noisy curve is biased
low. So we search a coarse grid and then a fine one, and measure the error at the best step size again on fresh noise. Only that
measurement counts. Its interval does not cover the chance of having missed the best step size.

== Verdicts

One rule gives every verdict in @summary, and @ledger lists the measurements. A _check_ is one measurement, with a range of values that
would bear the paper out. It is _reproduced_ if our whole 95% interval lies in that range, it _differs_ if none of the interval does, and otherwise it is
_inconclusive_. A _reading_ is an interpretation of the text where that is ambiguous or inconsistent. A reading is as good as its worst check, and a
claim is as good as its best reading. Claims about the same runs must share one reading. An exact value overrules a simulation of it.

A formula must hold to five digits, and an order of magnitude to a factor of $sqrt(10)$. A simulated ratio is allowed the 95% sampling error of the
paper's own experiment. A ranking is reproduced only if we see it too, and differs only if the paper could not have seen it by chance.
On the warped Gaussian, squared errors have heavy tails: from the paper's 256 chains, MALA's least error is uncertain by
#other.mala_error%, where normal errors would give 9%. There we take the range from 20,000 resamplings of 256 of our own chains, and for
$sigma^2$ from the measured error of the paper's estimator.

#summary[The paper's claims, in our words, and our verdicts.]

= Results

== Gaussian targets <gaussian-targets>

As $alpha$ grows, $sigma^2$ of the three linear observables tends to the paper's limits of 0, $4 slash 3$ and 2 (@gaussian). For $x dot M_1 x$ it falls from
#ours("quadratic_values") to #ours("quadratic_values", index: 1), where the paper has #paper("quadratic_values") and #paper("quadratic_values", index: 1).
Our simulation at $alpha = 0$ gives #ours("quadratic_values", index: 3). The paper's lower bound must be doubled too. All of this is one factor of 2 (@errors), which
affects neither the variance reduction nor the choice of $J$. The paper's other two formulas hold as printed (@formulas).

#plot("fig2_gaussian") <gaussian>

== The periodic target <periodic-target>

The paper defines this drift in two ways (@periodic). Its introduction implies $-beta (I + alpha J) nabla V$, which we call the _scaled_ drift. At $alpha = 10$
its exact variance reduction is #ours("periodic_reduction", index: 2), which bears out the claimed two orders of magnitude. Its numerical section
prints $-(beta I + alpha J) nabla V$, whose skew part is $beta$ times weaker. This _printed_ drift reduces the variance by only #ours("periodic_reduction"), and
could not do much better. Integration by parts gives $pi(g J nabla U dot nabla h) = plus.minus pi(nabla g dot J nabla h)$, so no $lambda_n$
exceeds $norm(J)$, and no variance reduction exceeds $1 + alpha^2 norm(J)^2$.

*Neither drift gives the paper's result at the paper's step size.* With $Delta t = 10^(-3)$, the scaled drift blows up from $alpha = #again.scaled_from$ on.
At $Delta t slash beta$, the same step on a slower clock, the variance falls by #other.periodic.gain, but we do not count that. The product
$4 pi^2 beta (1 + alpha^2) Delta t$ is then #other.periodic.stiffness, and must stay below 2. So the chain spirals out of the wells, and its mean of $V$ is
#other.periodic.energy instead of #other.periodic.exact_energy (@steps). At a step size small enough to sample $pi$, Euler's scheme gives
#ours("periodic_reduction", index: 3). Our verdict rests on the exact value, because the claim is about the diffusion's $sigma^2$, which has no step size.

The paper sees no bias in the average of $f$. That is exactly true, for either drift and at any step size, but it says nothing about the scheme.
A quarter turn about a well commutes with Euler's step, and maps $f - pi(f)$ to its negative. So $f$ averages to $pi(f)$ even on a chain that does not sample $pi$.
The ledger measures this bias against the band that would hold 95% of the paper's single chains.

#plot("fig3_periodic") <periodic>

== The warped Gaussian <warped-target>

At $alpha = 10$ the exact variance reduction is #ours("warped_reduction"), and the simulated one is #ours("warped_reduction", index: 1) (@ridge).
A Metropolis–Hastings step removes the bias, but makes the chain reversible again. With it, $sigma^2$ is #ours("metropolis_worse") times as large at
$alpha = 10$ as at $alpha = 0$.

#plot("fig4_warped_contours", width: 76%) <contours>
#plot("fig5_warped") <ridge>

== The bias of Euler's scheme <euler-bias>

The paper says that Euler's bias increases with $alpha$. Plain averages cannot resolve it at the paper's step size: even the runs of @ridge give
#bias.seen at $alpha = #bias.alphas.at(1)$. We therefore use a control variate. Let $P phi.alt (x)$ be the mean of $phi.alt$ after one step from $x$, which
Gauss–Hermite quadrature gives. Under the chain's own stationary law, $P phi.alt - phi.alt$ has mean zero. So $f + (P phi.alt - phi.alt) slash Delta t$ has the bias
of $f$ and, as $phi.alt$ solves the Poisson equation, almost none of its noise.

The bias rises from #bias.measured.at(0) at $alpha = #bias.alphas.at(0)$ to #bias.measured.at(1) at $alpha = #bias.alphas.at(1)$ (@ridge, panel c).
The claim thus holds for the signed bias. Its size falls to zero and then grows again, so that the two ends differ by only #ours("warped_bias").
At $Delta t = #bias.larger.dt$ the bias goes from #bias.larger.biases.at(0) to #bias.larger.biases.at(1).

Two other methods agree. The bias is $c Delta t + O(Delta t^2)$ @talay, and with $M = I + alpha J$ and $g = nabla U$,
$ c = 1/2 pi(nabla phi.alt dot M ((M^top g dot nabla) g - Delta g)). $
This term gives #bias.first_order.at(0) and #bias.first_order.at(1) at the two ends. It suffices for a weak drift, and falls short for a strong one.
#if bias.predicted != none [A fit of $a Delta t + b Delta t^2$ to plain runs at larger step sizes predicts #bias.predicted at $alpha = #bias.alphas.at(1)$.]

== The dimer <dimer-target>

The paper gives no box size, and prints $w = 0$, which divides by zero. *We fitted* a box of side #dimer.box and $w = #dimer.w$ to its two percentages,
and only then found independent support for them. Two lectures by its second author and his colleagues @lecture-2006 @lecture-2021 show this dimer's free energy,
at one particle per square of side 3 or 1.3. With 16 particles, those are boxes of side 12 and 5.2. Their barriers are #facts.dimer_profiles.quoted.join(" and "), and ours are
#facts.dimer_profiles.ours.join(" and ") (@profiles). That supports a reading, and no more: neither lecture prints $w$ or the
number of particles, and we chose between the two densities by the fit.

Under that reading, $sigma^2$ falls by #ours("dimer_reduction") per cent with $J_1$, and by #ours("dimer_reduction", index: 1) per cent with $J_2$ (@solvent).
MALA gives $xi$ the mean #facts.dimer_mean, and #if facts.dimer_lost == 0 [no chain] else [#facts.dimer_lost chains] blew up.

*This is no gain at equal cost,* and the paper claims none. The drift needs a far smaller step size than MALA does. In the companion document, a constant $J$ with a tuned
strength and step size has a gain over MALA of #contest("dimer", "constant J"), and of #contest("dense_dimer", "constant J") in the box of 5.2. A gain below 1 is a loss.

The variance reduction depends on both fitted parameters. In a box of side #facts.dimer_densest.box the falls are
#facts.dimer_densest.falls.join(" and ") per cent (@boxes), and @widths varies $w$. Our fitted solvent is also dilute. A later study of this model, which shares an author with the
paper, has published its code @later-dimer. It puts 16 particles in a box of side 4.78, six times as dense, with $w = 0.35$, $h = 2$ and a shorter bond. It need not share the paper's values.

#plot("fig6_dimer") <solvent>

#figure(
  ruled(
    columns: 5, ("box", $w$, $h$, [fall with $J_1$, %], [fall with $J_2$, %]),
    facts.at("dimer_fit", default: ()),
  ),
  caption: [The fall of the dimer's $sigma^2$ from $alpha = 0$ to 10, at other parameters than the fitted ones.
    The paper has 66% and 50%. A row with the box 4.78 takes the later study's box, $w$ and $h$, and keeps the paper's $r_0$.],
  placement: auto,
) <widths>

== Euler's scheme at equal cost <euler-cost>

On the warped Gaussian, the skew drift lowers Euler's least MSE by a factor of #ours("euler_vs_reversible") (@cost-warped and @minima). At $alpha = 5$ it gains
#ours("euler_vs_mala") over MALA, against the paper's #paper("euler_vs_mala"). The paper's best strength is $alpha = 10$. We reran $alpha = 5$ and 10 at their best step sizes,
on #again.chains fresh chains each. Their MSE is #again.mse.at("5") and #again.mse.at("10"), in the ratio #ours("euler_best_alpha").
#if again.better != none [So $alpha = #again.better$ is the better one.] The claim differs only if the paper's 256 chains could not have ranked the two the other way, and its verdict is
_#claim("euler_best_alpha").claim_verdict;_.

On the standard Gaussian the scheme can gain nothing over its own reversible form, because $sigma^2$ and the largest stable step size both scale as
$1 slash (1 + alpha^2 slash 2)$ (@cost-gaussian). At $alpha = 0$ that step size is 2, and our grid ends at #calc.max(..facts.config.cost.dts), which accounts for the gains in that column of
@minima. All larger $alpha$ are nearly tied, so the grid and the noise decide which comes first. The paper ranks $alpha = 25$ first, and we find that the best other
$alpha$ has #ours("euler_gaussian_best") times its error.

At $alpha = 25$ the stability limit is #ours("euler_stability"). The paper reports blow-ups beyond $10^(-3)$, which is what a grid of powers of ten shows.
It is also close to the limit, #other.unscaled_limit, that would hold if $J$ lacked its factor $1 slash sqrt(6)$.

#plot("fig7_cost_warped") <cost-warped>
#plot("fig8_cost_gaussian") <cost-gaussian>

== Splitting at equal cost <splitting-cost>

At the paper's budgets, which give splitting six times as many gradients, its error is #ours("splitting_vs_euler") and #ours("splitting_vs_euler", index: 1) times below Euler's on the two targets.

The paper says that splitting gains 13 over MALA on the warped Gaussian, and that the same runs were stable at $Delta t = #facts.config.readings.stability_dt$ for large $alpha$. It gives no $alpha$.
*We found no $alpha$ at which both statements clearly hold.* The gain is #other.up_to_10 with $alpha <= 10$, #other.middle at $alpha = #other.middle_alpha$, and
#ours("splitting_warped", index: 1) with $alpha <= #calc.max(..facts.config.splitting.alphas)$. But at that step size no chain blew up at $alpha$ = #other.stable_warped, and some did at
$alpha$ = #other.unstable_warped. We therefore judge both claims at $alpha <= #other.middle_alpha$. Stability then holds, and the gain is _#claim("splitting_warped").claim_verdict;_.

The blow-ups come partly from our start at the origin, where $U = 25$ (@lost). The paper names no start in this section. Nor is a stable run an accurate one: at
$alpha = #again.weakest$ and this step size, the mean is off by #again.bias per cent.

#figure(
  ruled(columns: 3, ($alpha$, "from the origin", "from the ridge, at (0, 5)"), again.lost),
  caption: [Chains of the splitting scheme that blew up on the warped Gaussian at $Delta t = 0.1$, out of #again.counted.],
) <lost>

On the standard Gaussian the gain is #ours("splitting_gaussian"), and #ours("splitting_gaussian", index: 1) if $J$ lacked its factor $1 slash sqrt(6)$. It grows roughly in
proportion to $alpha$, so a larger one would give the paper's #paper("splitting_gaussian"). But that $alpha$ would not be stable at $Delta t = #facts.config.readings.stability_dt$: no chain blew up at
$alpha$ = #other.stable_gaussian, and some did at #other.unstable_gaussian. A MALA with as many steps as splitting, and so a sixth of its gradients, would give
#other.equal_steps_gaussian. The text rules that out, and the gain on the warped Gaussian would then be #other.equal_steps_warped. No reading of ours gives both of the paper's factors.

#if other.spike != none [
  MALA's spike at $Delta t$ = #other.spike.dt in @cost-warped is due to one chain far out on the ridge.
  Without it, the relative MSE there is #other.spike.without instead of #other.spike.with.
]

#figure(
  ruled(
    columns: 5,
    ($alpha$, "warped, Euler", "warped, splitting", "Gaussian, Euler", "Gaussian, splitting"),
    facts.minima,
  ),
  caption: [The gain over MALA of each scheme, and the step size at which it is attained. Both errors are measured on fresh noise.],
  placement: auto,
) <minima>

== Simulations against exact values

Figures 2, 3 and 5 hold #facts.agreement.compared estimates that come from long enough runs and have an exact counterpart. Of these,
#facts.agreement.far.len() lie more than three standard errors from it, where chance alone would put 3 in 1000. The exact values belong to the diffusion, so a discretisation must
miss them once the sampling error is small enough. Such a gap should close at a smaller step size#if facts.agreement.far.len() > 0 [, which @gaps tests]. In Figure 8a, whose exact curve is
that of the recursion itself, #facts.agreement.mse_far of #facts.agreement.mse points lie that far off.

#if facts.agreement.far.len() > 0 [
  #figure(
    ruled(
      columns: 7,
      ("experiment", "estimate", $alpha$, $Delta t$, "gap, %", [smaller $Delta t$], "gap there, %"),
      facts.agreement.far,
    ),
    caption: [Estimates that miss the exact value, and the same at the smallest step size tried.],
    placement: auto,
  ) <gaps>
]

= Errors, misprints and gaps in the paper <errors>

+ *The drift condition,* Assumption 2 of the paper, requires $(1 - delta) abs(nabla U)^2 - Delta U$ to stay positive far out, for some $delta$ between 0 and 1.
  A remark says that every confining polynomial satisfies it. The warped Gaussian is such a polynomial, but along $x_2 = 4.9 - 0.05 x_1^2$ its gradient is $(0, -0.2)$, while
  $Delta U = 2 + 0.02 x_1^2$. At $x_1$ = #other.drift.x1 we compute $abs(nabla U)^2$ = #other.drift.squared_gradient and $Delta U$ = #other.drift.laplacian. So Lemmas 1, 2 and 5 and Theorem 4
  do not cover that example. Theorems 1 to 3 need only the weaker Assumption 1, which we do not show to fail. Assumption 3, that $abs(nabla U)$ grows without bound, fails there too.
  Assumption 4, that the flow is bounded, fails on every example in $RR^d$. These conditions are only sufficient, and the conclusions hold in every check that we made.
+ *A factor of 2.* For $f = x dot M x$ under a standard Gaussian, $phi.alt = x dot C x$ up to a constant, where $A C + C A^top = M$ and $A = I - alpha J$. The paper writes $C$ as an
  integral with a spurious factor $1 slash 2$. The true $sigma^2$ is $4 tr(C M)$. The paper's own two-dimensional example, $f = 2 x_1^2$ with $sigma^2 = 4 + 4 slash (1 + alpha^2)$, confirms this. Its formula
  for a linear observable is right.
+ *The periodic drift* is $-(beta I + alpha J) nabla V$ in the numerical section, and $-beta (I + alpha J) nabla V$ by the introduction's definition. The text does not give $J$.
+ *The dimer* has $w = 0$, no box size, and a start that puts all particles at one point.
+ *The Metropolis–Hastings proposal* is printed with variance $Delta t$ and without the skew term. It needs $2 Delta t$ and the whole drift, both forwards and in the reverse density.
+ *The step sizes of Figure 7a* are said to start at $2^(-5)$. That suits the weaker drifts, as chains blew up there only at $alpha$ = #other.euler_lost. But the best step sizes for $alpha >= 10$ are
  smaller, so $10^(-5)$, as for Figure 7b, is more likely.
+ *The generator in polar coordinates,* in the two-dimensional example, has the wrong sign on $alpha partial_theta$ for the stated flow. This does not affect $sigma^2$.

Two things look like misprints and are not. The $J$ given for $M_1$ is half the matrix that the text constructs, so that its Frobenius norm is 1, as the paper requires. And the splitting
scheme's flow has no factor $alpha$, because the numerical section absorbs $alpha$ into the flow.

= Departures from the paper

- The captions give the numbers of steps and chains. At the scale `paper` they are the stated ones, except that the dimer's steps are shared among many chains. The smaller scales use fewer, and
  discard a burn-in in Figures 3 and 5.
- The periodic example uses the plane rotation for $J$, and runs under both readings. The scaled one takes the step size $Delta t slash beta$, which is the stated one on the clock of
  $dif X = -(I + alpha J) nabla V dif t + sqrt(2 slash beta) dif W$. We also record $V$.
- The dimer has a box of side #dimer.box, $w = #dimer.w$ and minimum-image distances. It starts on a lattice, with a burn-in of #dimer.burn_in steps. A point that blows up is repeated at a step size
  #dimer.retry_divisor times smaller.
- The Metropolis–Hastings proposal is corrected as above, and Figure 7a uses the step sizes of Figure 7b.
- The parameters of Figure 1 are ours, as are the grids of $alpha$ and $Delta t$ where the text lists none.
- $sigma^2$ comes from pooled batch means throughout. Figure 2 has simulated points, which the text does not mention, and Figures 1, 5, 7 and 8 have panels of our own.

= Conclusion

The paper's message stands. A skew drift lowers the asymptotic variance, by up to two orders of magnitude on its planar examples. A Metropolis–Hastings step undoes that. Discretisation takes
most of it back, and leaves a gain over MALA of about one order of magnitude on the warped Gaussian, and none on the dimer. The factor of 2 and the remark on polynomials need correcting, and neither
affects that message. We could not recover the gain on the standard Gaussian from the text, nor the periodic result at its stated step size, and the dimer needs two fitted parameters.

#place.flush()
#bibliography("references.bib", title: [References])

#heading(numbering: none)[Appendix: every check]

#ledger[The ledger: each claim above its checks, with our reading of the text and any choice that it left to us.]

#heading(numbering: none)[Appendix: provenance and further figures]

#figure(
  ruled(
    columns: 5,
    ("experiment", "scale", "seed", "core-hours", "CPU"),
    facts.origins.map(one => (one.name, one.scale, str(one.seed), one.hours, one.cpus.join("; "))),
  ),
  caption: [Where the stored simulations of both documents came from.
    #if facts.origins.any(one => one.how != "together") [They were published one experiment at a time.]
    Short runs that are not stored, such as those of Figure 5c, are not counted.],
) <origins>

#plot("supplement/formulas", placement: none, ..lettered("S")) <formulas>
#plot("supplement/dimer_boxes", width: 67%, placement: none, ..lettered("S")) <boxes>
#plot("supplement/dimer_free_energy", width: 55%, placement: none, ..lettered("S")) <profiles>
#plot("supplement/step_bias", placement: none, ..lettered("S")) <steps>
