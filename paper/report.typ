// Built by `snakemake report`, which supplies facts.json and figures/ from a run.
#let facts = json("facts.json")
#let claim(id, index: 0) = facts.claims.filter(row => row.id == id).at(index)
#let ours(id, index: 0) = {
  let row = claim(id, index: index)
  if row.interval in ("exact", "–") [#row.ours] else [#row.ours (#row.interval)]
}
#let paper(id, index: 0) = claim(id, index: index).paper
#let plot(stem, width: 100%, ..rest) = figure(
  image("figures/" + stem + ".pdf", width: width),
  caption: facts.captions.at(stem),
  ..rest,
)
#let extra = (kind: "supplement", supplement: [Figure], numbering: n => "S" + str(n))
#let ruled(header, rows, ..rest) = table(
  stroke: none, inset: (x: 3.5pt, y: 2.8pt), ..rest,
  table.header(table.hline(stroke: 0.7pt), ..header.map(strong), table.hline(stroke: 0.4pt)),
  ..rows.flatten(),
  table.hline(stroke: 0.7pt),
)

#let title = "[Re] Variance Reduction using Nonreversible Langevin Samplers"
#set document(title: title, date: none)
#set page(paper: "a4", margin: (x: 2.1cm, y: 2.2cm), numbering: "1")
#set text(size: 10pt, lang: "en", region: "gb")
#set par(justify: true)
#set heading(numbering: "1")
#show figure.caption: set text(size: 9pt)
#show figure.caption: set align(left)
#show figure: set block(above: 1.2em, below: 1.4em)
#show figure.where(kind: table): set figure.caption(position: top)
#show table: set par(justify: false)
#show table: set text(size: 8.5pt)

#text(size: 16pt, weight: "bold", title)

The `nonrev` project. A replication of A. B. Duncan, T. Lelièvre and G. A. Pavliotis, _Journal of
Statistical Physics_ (2016), doi:10.1007/s10955-016-1491-2, from the text of arXiv:1506.04934. The
journal's version was not compared.

#block(fill: luma(245), inset: 9pt, width: 100%)[
  *Summary.* We redrew the paper's eight figures with new code, solved its Poisson equations so that
  exact curves lie under the simulated ones, and tested its claims in #facts.claims.len() checks:
  #facts.counts.pairs().map(((verdict, count)) => [#count _#(verdict)_]).join([, ]).
  On the warped Gaussian, the skew drift lowers the variance by a factor of exactly
  #ours("warped_reduction"), where the paper finds #paper("warped_reduction"). Its values for a
  quadratic observable are half the true ones. Its periodic example holds under one reading of $alpha$
  only, and its dimer needs two parameters that we had to infer. At equal cost, the paper has the
  splitting scheme beat MALA by #paper("splitting_warped") and #paper("splitting_gaussian") on its two
  targets; we find #ours("splitting_warped") and #ours("splitting_gaussian").

  This is the run at the *#facts.scale* scale: #facts.core_hours core-hours of simulation on
  #facts.cpu, seed #facts.seed. Ranges in brackets are 95% intervals, and $plus.minus$ is one standard
  error.
]

= Method

For a target $pi prop e^(-U)$ and an antisymmetric matrix $J$, the diffusion
$ d X = -(I + alpha J) nabla U(X) dif t + sqrt(2) dif W $
keeps $pi$ at every $alpha$. The average of $f$ over a time $T$ has a variance of about
$sigma^2 slash T$, where $sigma^2 = 2 chevron.l phi.alt, f - pi(f) chevron.r_pi$ and $phi.alt$ solves
the Poisson equation $-L phi.alt = f - pi(f)$ of the generator $L$.

*Schemes.* Euler–Maruyama costs one gradient a step. So does its Metropolised form, which is MALA at
$alpha = 0$. The splitting scheme puts one Runge–Kutta step of the skew flow between two half steps
of MALA, and costs six. The kernels count their gradients. States and sums are in double precision,
and each chain has its own stream of single-precision normals.

*Exact values.* For Gaussian targets the Poisson equation is a Lyapunov equation. We solve the
periodic one in a Fourier basis and the warped one in a Hermite basis, enlarged until $sigma^2$ stands
still to seven digits. Euler's scheme on a Gaussian is a linear recursion, whose error we sum exactly.

*Estimates.* $sigma^2$ comes from batch means pooled over the chains, with the covariance of
neighbouring batches added back, which removes the leading bias. The tables also hold the paper's
estimator, the spread of whole chains, which is noisier. A chain has blown up when its drift is not
finite, outruns the noise by twelve orders of magnitude, or crosses half of a torus in one step. A
point with any such chain is a gap in its figure and supports no claim.

*Minima.* The lowest point of a noisy curve is too low. We search a coarse grid of steps, then a fine
one around the best, and measure the error there again on fresh noise. Only that last measurement
enters the ledger. Its interval does not cover the chance of having missed the best step.

= The ledger

One rule gives every verdict. A claim has a range of values that would bear it out. It is
_reproduced_ if our whole 95% interval lies in that range, _differs_ if none of it does, and is
otherwise _inconclusive_. A formula must hold to five digits. A simulated ratio is granted the 95%
sampling error of the paper's own experiment; the dimer's is not stated, so it gets that of the
paper's smallest ensemble. An order of magnitude is granted a factor $sqrt(10)$ either way, and a
direction must have the right sign.

#let readings = facts.claims.map(row => row.reading).filter(reading => reading != "").dedup()
#let mark(reading) = super(numbering("a", readings.position(one => one == reading) + 1))
#let colours = (
  "reproduced": rgb("#00664a"), "reproduced under a stated reading": rgb("#005a8e"),
  "differs": rgb("#b04500"), "inconclusive at this scale": luma(90),
)
#let short = ("reproduced under a stated reading": "under a reading", "inconclusive at this scale": "inconclusive")
#{
  show table: set text(size: 8pt)
  ruled(
    columns: (auto, 1fr, auto, auto, auto, auto, auto),
    ("claim", "quantity", "paper", "accepted", "ours", "95% interval", "verdict"),
    facts.claims.map(row => (
      row.id, row.quantity, row.paper, row.accepted, row.ours, row.interval,
      [#text(fill: colours.at(row.verdict), short.at(row.verdict, default: row.verdict))#if row.reading != "" { mark(row.reading) }],
    )),
  )
  text(size: 8pt, readings.map(reading => [#mark(reading) #reading.]).join([ ]))
}

= Results

#plot("fig1_trajectories", width: 66%)

*Gaussian targets* (@gaussian). The linear observables tend to the printed limits. For $x dot M_1 x$
the variance falls from #ours("quadratic_values") to #ours("quadratic_values", index: 1), where the
paper has #paper("quadratic_values") and #paper("quadratic_values", index: 1). Our simulation at
$alpha = 0$ gives #ours("quadratic_values", index: 3). The shape of the curve is as printed.

#plot("fig2_gaussian") <gaussian>

*The periodic target* (@periodic). With the drift as the numerical section prints it, $alpha = 10$
gains a factor #ours("periodic_reduction"), against the #paper("periodic_reduction") claimed. It could
not do much better: the paper's spectral formula caps the gain at $1 + alpha^2 norm(J)^2$ on any
target, and this drift has the strength $alpha slash beta$. With the introduction's drift, which is $beta$ times as strong, the diffusion gains
#ours("periodic_reduction", index: 2) and Euler's scheme #ours("periodic_reduction", index: 3). That
$f$ shows no bias is true but empty: a quarter turn about a well maps $f - pi(f)$ to its negative, and
Euler's scheme shares that symmetry. The potential $V$ does show the bias (@steps).

#plot("fig3_periodic") <periodic>

*The warped Gaussian* (@contours and @warped). The simulated gain at $alpha = 10$ is
#ours("warped_reduction", index: 1). Over the same range the size of Euler's bias changes by
#ours("warped_bias"). An accept–reject step restores detailed balance, and with it $sigma^2$ is
#ours("metropolis_worse") times as large at $alpha = 10$ as at $alpha = 0$.

#plot("fig4_warped_contours", width: 62%) <contours>
#plot("fig5_warped") <warped>

*The dimer* (@dimer). The variance falls by #ours("dimer_reduction") per cent with $J_1$ and by
#ours("dimer_reduction", index: 1) per cent with $J_2$. The box and $w$ were inferred from the paper's
two percentages, so agreement shows that such values exist; it is no independent confirmation.
@boxes shows how much the result depends on the box. MALA, which has no step bias, gives the mean
#facts.dimer_mean. Chains that blew up in @dimer: #facts.dimer_lost.

#plot("fig6_dimer") <dimer>

*Cost* (@cost-warped, @cost-gaussian and @minima). On the warped Gaussian, Euler's scheme at
$alpha = 5$ beats MALA by #ours("euler_vs_mala"), against the printed #paper("euler_vs_mala"). On the
standard Gaussian it can gain nothing over its own reversible form: $sigma^2$ and the largest stable
step both scale as $1 slash (1 + alpha^2 slash 2)$, so their ratio does not depend on $alpha$. At
$alpha = 25$ that step is #ours("euler_gaussian", index: 1). At $alpha = 0$ it is 2, and our grid
ends at #calc.max(..facts.config.cost.dts), which accounts for the gain in that column of @minima.
The splitting scheme is explicit too, and not stable at every $alpha$: at $Delta t = 0.1$ it lost
#claim("splitting_stable").ours chains on the warped Gaussian and
#claim("splitting_stable", index: 1).ours on the standard one.

The paper lists neither its grid of steps nor the $alpha$ of its splitting runs, and a factor depends on
both; on the standard Gaussian the splitting scheme's gain keeps growing with $alpha$. The budget matters
too. Against the MALA of panel (a) instead, which at the paper's budgets takes as many steps but a sixth
of the gradients, that gain is #facts.gain_at_equal_steps.

#plot("fig7_cost_warped") <cost-warped>
#plot("fig8_cost_gaussian") <cost-gaussian>

#figure(
  ruled(
    columns: 5, align: left,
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
test]. In Figure 8a, where the exact curve is that of the recursion itself, #facts.agreement.mse_far of
#facts.agreement.mse points lie that far off.

#if facts.agreement.far.len() > 0 [
  #show figure: set block(breakable: true)
  #figure(
    ruled(
      columns: 7, align: left,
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
  in the mean, where @warped has #bias.seen. At $Delta t = #bias.largest_step$ the bias goes from
  #bias.at_largest_step.
]

#plot("supplement/step_bias", ..extra) <steps>
#plot("supplement/dimer_boxes", width: 62%, ..extra) <boxes>

= Misprints and gaps in the paper

+ *A factor 2.* In the proposition on Gaussian targets, $C$ solves $A C + C A^top = M$, so its integral
  has no $1 slash 2$ in front. The quadratic part of $sigma^2$ is $4 tr(C M)$, as the paper's own
  two-dimensional example confirms. The linear part is right.
+ *The $J$ printed for $M_1$* is half of the pairing that the text constructs. We use the printed one.
+ *The periodic drift* is $-(beta I + alpha J) nabla V$ in the numerical section, and
  $-beta (I + alpha J) nabla V$ by the introduction's definition. $J$ is not given.
+ *The dimer* has $w = 0$, which divides by zero, no box length, and a start that puts all particles
  on one spot.
+ *The Metropolis proposal* is printed with variance $Delta t$ and without the skew term. It needs
  $2 Delta t$ and the whole drift, forwards and in the reverse density.
+ *The steps of Figure 7a* are said to start at $2^(-5)$, where the stronger drifts already blow up.
+ *The splitting scheme's flow* is printed without its factor $alpha$.
+ *The polar generator* of the two-dimensional example has the wrong sign on $alpha partial_theta$ for
  the stated flow. This leaves $sigma^2$ as it is.

= Departures from the paper

#let dimer = facts.config.dimer
- Sizes are in the captions. At the *paper* scale they are the printed ones, but the dimer's steps are
  shared among many chains instead of one, and the scaled periodic drift has a coarser grid of $alpha$.
  The other scales use fewer steps or chains and add a burn-in to Figures 3 and 5.
- The periodic example uses the plane rotation for $J$, and runs under both readings. The scaled one
  takes the step $Delta t slash beta$, which is the printed step on the clock of
  $d X = -(I + alpha J) nabla V dif t + sqrt(2 slash beta) dif W$. We also record $V$.
- The dimer has the box #dimer.box and $w = #dimer.w$, minimum-image distances, and a start on a
  lattice followed by #dimer.burn_in discarded steps. A point that blows up is repeated at a step
  #dimer.retry_divisor times smaller.
- The Metropolis proposal and the splitting flow are corrected as above, and Figure 7a uses the same
  steps as Figure 7b.
- The parameters of Figure 1 and the grids of $alpha$ and $Delta t$ are ours, where the paper lists none.
- $sigma^2$ comes from pooled batch means throughout, and Figure 2 has simulated points, which the
  paper's has not.
