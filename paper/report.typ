// Built by `snakemake report`, which supplies facts.json and figures/ from a run.
#import "style.typ": *
#show: layout.with("[Re] Variance Reduction using Nonreversible Langevin Samplers")
#let other = facts.readings

The `nonrev` project. A replication of Duncan, Lelièvre and Pavliotis @paper, from the text of
arXiv:1506.04934. *We have not seen the paper's pictures*, nor the journal's version. Every
comparison below is with its text and captions, and a picture may settle what we had to guess.

#block(fill: luma(245), inset: 9pt, width: 100%)[
  *Summary.* We drew the paper's eight figures with new code, solved its Poisson equations so that
  exact curves lie under the simulated ones, and tested #facts.counts.values().sum() of its claims:
  #facts.counts.pairs().map(((verdict, count)) => [#count _#(verdict)_]).join([, ]).
  On the warped Gaussian, the skew drift lowers the variance by a factor of exactly
  #ours("warped_reduction"), where the paper finds #paper("warped_reduction"). Its periodic example
  holds with the drift of its introduction. Its dimer agrees, but with two parameters that we fitted.
  Its values for a quadratic observable are half the true ones, and its warped Gaussian falls outside
  the hypotheses of its theorems. At equal cost, the paper has the splitting scheme beat MALA by
  #paper("splitting_warped") and #paper("splitting_gaussian") on its two targets; with $alpha$ up to
  #calc.max(..facts.config.splitting.alphas) we find #ours("splitting_warped") and
  #ours("splitting_gaussian").

  These tables are at the *#facts.origins.map(one => one.scale).dedup().join(" and ")* scale, and
  took #facts.core_hours core-hours (@origins). Ranges in brackets are 95% intervals, and
  $plus.minus$ is one standard error.
]

= Method

For a target $pi prop e^(-U)$ and an antisymmetric matrix $J$, the diffusion
$ d X = -(I + alpha J) nabla U(X) dif t + sqrt(2) dif W $
keeps $pi$ at every $alpha$. The added drift runs along the contours of $U$ (@paths). The average of
$f$ over a time $T$ has a variance of about $sigma^2 slash T$, where
$sigma^2 = 2 chevron.l phi.alt, f - pi(f) chevron.r_pi$ and $phi.alt$ solves the Poisson equation
$-L phi.alt = f - pi(f)$ of the generator $L$.

#plot("fig1_trajectories") <paths>

*Schemes.* Euler–Maruyama costs one gradient a step. So does its Metropolised form, which is MALA
@mala at $alpha = 0$. The splitting scheme @strang puts one Runge–Kutta step of the skew flow between
two half steps of MALA, and costs six. The kernels count their gradients. States and sums are in
double precision, and each chain has its own stream of single-precision normals.

*Exact values.* For Gaussian targets the Poisson equation is a Lyapunov equation. We solve the
periodic one in a Fourier basis and the warped one in a Hermite basis, enlarged until $sigma^2$ stands
still to seven digits. Euler's scheme on a Gaussian is a linear recursion, whose error we sum exactly.

*Estimates.* $sigma^2$ comes from batch means @batches pooled over the chains, with the covariance of
neighbouring batches added back, which removes the leading bias. The tables also hold the paper's
estimator, the spread of whole chains, which is noisier. A chain has blown up when its drift is not
finite, outruns the noise by twelve orders of magnitude, or crosses half of a torus in one step. A
point with any such chain is a gap in its figure and supports no claim.

*Minima.* The lowest point of a noisy curve is too low. We search a coarse grid of steps, then a fine
one around the best, and measure the error there again on fresh noise. Only that last measurement
enters the ledger. Its interval does not cover the chance of having missed the best step.

= The ledger

One rule gives every verdict in @ledger. A check has a range of values that would bear the paper out.
It is _reproduced_ if our whole 95% interval lies in that range, _differs_ if none of it does, and is
otherwise _inconclusive_. Where the text allows several readings, a reading is as good as its worst
check, and the claim as good as its best reading. An exact value overrules a simulation of it.

A formula must hold to five digits, and an order of magnitude to a factor $sqrt(10)$. A simulated
ratio is granted the 95% sampling error of the paper's own experiment. On the warped Gaussian squared
errors have heavy tails: from the paper's 256 chains, MALA's least error is uncertain by
#other.mala_error%, where normal errors would give 9%. There we take the range from 20,000
resamplings of 256 of our own chains, and for $sigma^2$ from the measured error of the paper's
estimator.

#ledger[The paper's claims, in our words, each above its checks. Letters point to the readings and
  choices below the table.]

= Results

*Gaussian targets* (@gaussian). The linear observables tend to the stated limits. For $x dot M_1 x$
the variance falls from #ours("quadratic_values") to #ours("quadratic_values", index: 1), where the
paper has #paper("quadratic_values") and #paper("quadratic_values", index: 1). Our simulation at
$alpha = 0$ gives #ours("quadratic_values", index: 3). All of this is one factor 2 (@errors), which
leaves the relative gain and the choice of $J$ as they are.

#plot("fig2_gaussian") <gaussian>

*The periodic target* (@periodic). With the drift of the paper's introduction, the diffusion gains
#ours("periodic_reduction", index: 2) at $alpha = 10$, which bears out the claimed two orders of
magnitude. Euler's scheme gains #ours("periodic_reduction", index: 3) at a step small enough to
sample $pi$. At the step $Delta t slash beta$ it gains #other.periodic.gain, but that supports
nothing: $Delta t dot 4 pi^2 beta (1 + alpha^2) = #other.periodic.stiffness$ there, against a limit
of 2, so the chain spirals out of the wells, and its mean of $V$ is #other.periodic.energy instead of
#other.periodic.exact_energy (@steps). The paper's $f$ shows no bias even then, as claimed. A quarter
turn about a well maps $f - pi(f)$ to its negative, and Euler's scheme shares that symmetry.

The numerical section prints a drift that is $beta$ times weaker, and gains only
#ours("periodic_reduction"). It could not do much better, by a lemma of ours. Integration by parts
gives $chevron.l g, J nabla U dot nabla h chevron.r_pi = plus.minus pi(nabla g dot J nabla h)$, so no
eigenvalue in the paper's spectral formula exceeds $norm(J)$, and no gain exceeds
$1 + alpha^2 norm(J)^2$.

#plot("fig3_periodic") <periodic>

*The warped Gaussian* @warped (@contours and @ridge). The simulated gain at $alpha = 10$ is
#ours("warped_reduction", index: 1). Over the same range the size of Euler's bias changes by
#ours("warped_bias"), which is too little to resolve#if check("warped_bias", index: 1).reading != "" [;
at a larger step it grows by #ours("warped_bias", index: 1)]. An accept–reject step restores detailed
balance, and with it $sigma^2$ is #ours("metropolis_worse") times as large at $alpha = 10$ as at
$alpha = 0$.

#plot("fig4_warped_contours", width: 56%) <contours>
#plot("fig5_warped") <ridge>

*The dimer* @dimer (@solvent). The variance falls by #ours("dimer_reduction") per cent with $J_1$ and
by #ours("dimer_reduction", index: 1) per cent with $J_2$. The box and $w$ were fitted to the paper's
two percentages, so agreement shows that such values exist; it is no independent confirmation.
@boxes shows how much the result depends on the box. MALA, which has no step bias, gives the mean
#facts.dimer_mean. Chains that blew up in @solvent: #facts.dimer_lost.

#plot("fig6_dimer") <solvent>

*The cost of Euler's scheme* (@cost-warped, @cost-gaussian and @minima). On the warped Gaussian the
skew drift gains #ours("euler_vs_reversible") over the reversible scheme. At $alpha = 5$ it beats MALA
by #ours("euler_vs_mala"), against the paper's #paper("euler_vs_mala"). The paper's best is
$alpha = 10$. On our grids of #other.grid_chains chains the least errors are #other.grid_best.at("10") at
$alpha = 10$ and #other.grid_best.at("5") at $alpha = 5$, so an experiment of the paper's size can
rank them either way. On fresh chains the best other $alpha$ has #ours("euler_best_alpha") times the
error of $alpha = 10$.

On the standard Gaussian the scheme can gain nothing over its own reversible form: $sigma^2$ and the
largest stable step both scale as $1 slash (1 + alpha^2 slash 2)$. At $alpha = 0$ that step is 2, and
our grid ends at #calc.max(..facts.config.cost.dts), which accounts for the gain in that column of
@minima. At $alpha = 25$ it is #ours("euler_stability"). The paper reports blow-ups beyond $10^(-3)$,
which is what a grid of decades shows. It is also the limit, #other.unscaled_limit, if $J$ lacked its
factor $1 slash sqrt(6)$.

*The cost of splitting.* Its error is #ours("splitting_vs_euler") and
#ours("splitting_vs_euler", index: 1) times below Euler's on the two targets, at the paper's budgets.
The text names no $alpha$ for these runs, and *both gains over MALA rest on our largest one*. On the
warped Gaussian the gain is #other.up_to_10 with $alpha <= 10$, #other.middle at
$alpha = #other.middle_alpha$, and #ours("splitting_warped") with all of ours. Stability pulls the
other way. At $Delta t = #facts.config.readings.stability_dt$ no chain was lost there at $alpha$ =
#other.stable_warped, and some were at #other.unstable_warped. So the two claims are best met at
different readings of a large $alpha$, and $alpha = #other.middle_alpha$ comes close to both.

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
  Without it, that mean squared error is #other.spike.without instead of #other.spike.with.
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

Figures 2, 3 and 5 hold #facts.agreement.compared trusted estimates that have an exact counterpart, and
#facts.agreement.far.len() of them lie more than three standard errors from it. The exact values belong
to the diffusion, so a discretisation must miss them once the sampling error is small enough. Chance
alone puts 3 in 1000 there. In either case the gap closes in a fresh run at a smaller step#if facts.agreement.far.len() > 0 [; @gaps puts each to that
test]. In Figure 8c, where the exact curve is that of the recursion itself, #facts.agreement.mse_far of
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

#if facts.warped_bias != none [
  #let bias = facts.warped_bias
  A run at a smaller step covers less time, so it can be too noisy to show a small gap closing. Larger
  steps magnify the gap instead. On the warped Gaussian at $alpha = #bias.alpha$, a fit of
  $a Delta t + b Delta t^2$ to the #bias.runs runs at larger steps predicts a bias of #bias.predicted
  in the mean, where @ridge has #bias.seen. At $Delta t = #bias.largest_step$ the bias goes from
  #bias.at_largest_step.
]

= Errors, misprints and gaps in the paper <errors>

+ *The drift condition.* A remark says that it holds for every confining polynomial. The condition
  asks that $(1 - delta) abs(nabla U)^2 - Delta U$ stay positive far out. The paper's warped Gaussian is
  such a polynomial, but along $x_2 = 4.9 - 0.05 x_1^2$ its gradient is $(0, -0.2)$, while
  $Delta U = 2 + 0.02 x_1^2$. At $x_1$ = #other.drift.x1 we compute $abs(nabla U)^2$ =
  #other.drift.squared_gradient and $Delta U$ = #other.drift.laplacian. So the theorems that assume this
  condition do not cover that example. It is only sufficient, and their conclusions hold there in every
  check that we made.
+ *A factor 2.* In the proposition on Gaussian targets, $C$ solves $A C + C A^top = M$, so its integral
  has no $1 slash 2$ in front. The quadratic part of $sigma^2$ is $4 tr(C M)$, as the paper's own
  two-dimensional example confirms. The linear part is right.
+ *The periodic drift* is $-(beta I + alpha J) nabla V$ in the numerical section, and
  $-beta (I + alpha J) nabla V$ by the introduction's definition. The text does not give $J$.
+ *The dimer* has $w = 0$, which divides by zero, no box length, and a start that puts all particles
  on one spot.
+ *The Metropolis proposal* is printed with variance $Delta t$ and without the skew term. It needs
  $2 Delta t$ and the whole drift, forwards and in the reverse density.
+ *The steps of Figure 7a* are said to start at $2^(-5)$. That suits the weaker drifts: the only
  $alpha$ that lost chains there is #other.euler_lost. But the best steps of $alpha >= 10$ are
  smaller, so $10^(-5)$, as for Figure 7b, is likelier.
+ *The polar generator* of the two-dimensional example has the wrong sign on $alpha partial_theta$ for
  the stated flow. This leaves $sigma^2$ as it is.

Two things look like misprints and are not. The $J$ given for $M_1$ is half of the pairing that the
text constructs, which gives it the paper's unit Frobenius norm. And the splitting scheme's flow has no
factor $alpha$, because the numerical section puts $alpha$ into $gamma$.

= Departures from the paper

#let dimer = facts.config.dimer
- Sizes are in the captions. At the *paper* scale they are the stated ones, but the dimer's steps are
  shared among many chains instead of one. The other scales use fewer steps or chains and add a burn-in
  to Figures 3 and 5.
- The periodic example uses the plane rotation for $J$, and runs under both readings. The scaled one
  takes the step $Delta t slash beta$, which is the stated step on the clock of
  $d X = -(I + alpha J) nabla V dif t + sqrt(2 slash beta) dif W$. We also record $V$.
- The dimer has the box #dimer.box and $w = #dimer.w$, minimum-image distances, and a start on a
  lattice followed by #dimer.burn_in discarded steps. A point that blows up is repeated at a step
  #dimer.retry_divisor times smaller.
- The Metropolis proposal is corrected as above, and Figure 7a uses the same steps as Figure 7b.
- The parameters of Figure 1 and the grids of $alpha$ and $Delta t$ are ours, where the text lists none.
- $sigma^2$ comes from pooled batch means throughout. Figure 2 has simulated points, which the text
  does not mention, and Figures 1, 5, 7 and 8 have panels of our own.

= Conclusion

The paper's message stands. A skew drift lowers the asymptotic variance, by one to two orders of
magnitude on its planar examples. An accept–reject step undoes that, Euler's scheme gives part of it
back in smaller steps, and splitting keeps an order of magnitude over MALA on the warped Gaussian. The
factor 2 and the remark on polynomials need correcting, and neither touches that message. We could not
recover the gain on the standard Gaussian from the text, nor confirm the dimer without fitting.

#include "beyond.typ"

#pagebreak(weak: true)
#bibliography("references.bib", title: [References])

#heading(numbering: none)[Provenance and further figures]

#let how = (
  together: "with all the others", alone: "on its own", unrecorded: "outside the workflow",
)
#figure(
  ruled(
    columns: 6,
    ("experiment", "scale", "seed", "core-hours", "CPU", "put in place"),
    facts.origins.map(one => (
      one.name, one.scale, str(one.seed), one.hours, one.cpus.join("; "), how.at(one.how),
    )),
  ),
  caption: [Where the tables came from. The command `snakemake verify` holds the published ones
    against the code.
    #if facts.origins.any(one => one.how != "together") [They are not all from one run.]],
) <origins>

#plot("supplement/dimer_boxes", width: 52%, placement: none, ..lettered("S")) <boxes>
#plot("supplement/step_bias", placement: none, ..lettered("S")) <steps>
