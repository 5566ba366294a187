#import "style.typ": *
#let found = facts.barriers

= Beyond the paper: barriers

This section is no part of the ledger either. The paper names two causes of a large variance. One is a
long ridge, and the other is a barrier between two wells, which a chain seldom crosses. We measure the
second on $U = beta ((x^2 - 1)^2 + 2 y^2)$, whose barrier has the height $beta$. The observable is $x$,
with the mean 0, and each chain starts in the well at $x = 1$.

By the Eyring–Kramers law, a high barrier is crossed at a rate of $C e^(-beta)$. A skew drift changes only
the prefactor $C$ @eyring-kramers @lee-seo, and on this potential it multiplies $C$ by $sqrt(1 + alpha^2)$.
The exact gain tends to that value (@crossing, panel a). At $beta = #found.height$ and
$alpha = #found.alpha$ it is #found.gain, where the law gives #found.law. That is little help against
$sigma^2(0)$ = #found.plain_variance.

_Parallel tempering_ runs a ladder of chains, on densities that lead from a wide Gaussian to the target,
and lets neighbours swap their states. A state can then change its well where the barrier is low. We use
its nonreversible form @tempering, in which even and odd pairs take turns. Panel b gives one ladder as many
gradients as one chain, and counts those that tuned it. MALA has the step $#found.mala_dt slash beta$, and
the multistep scheme has $#found.multistep_dt slash beta$ at $alpha = #found.cost_alpha$. A short trial
at $beta = 4$ gave these steps: MALA's is near its best, and the other is the longest that showed no bias.

At $beta = #found.lowest.height$, the root of the mean squared error is #found.lowest.metropolis for MALA,
#found.lowest.multistep with the skew drift, and #found.lowest.tempering for tempering. At
$beta = #found.highest.height$, few chains of the first two kinds leave their well, while tempering has
#found.highest.tempering. So tempering wastes work on a low barrier, but its error hardly grows with the
height. The skew drift needs a shorter step, which costs a little more than it gains.

#plot("beyond/barrier_crossing", ..lettered("B")) <crossing>
