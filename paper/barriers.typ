#import "style.typ": *
#let found = facts.barriers

= Barriers <barriers>

The paper names two causes of a large variance: a long ridge, and metastability. We measure the second on
$U = beta ((x^2 - 1)^2 + 2 y^2)$, whose barrier has the height $beta$. The observable is $x$, with mean 0, and each chain starts in the well at $x = 1$.

By the Eyring–Kramers law, a high barrier is crossed at the rate $C e^(-beta)$. A skew drift changes only the prefactor $C$ @eyring-kramers @lee-seo, which on this
potential it multiplies by $sqrt(1 + alpha^2)$. The exact variance reduction tends to that value (@crossing, panel a). At $beta = #found.height$ and
$alpha = #found.alpha$ it is #found.gain, where the law gives #found.law. That is little help against $sigma^2(0)$ = #found.plain_variance.

Parallel tempering couples chains on a sequence of densities, from a wide Gaussian to the target, so that a state can change wells where the barrier is low. We use
its nonreversible form @tempering. Panel b gives a whole ladder of such chains as many gradients as one plain chain, tuning included. MALA has the step size $#found.mala_dt slash beta$, and
the multistep scheme has $#found.multistep_dt slash beta$ at $alpha = #found.cost_alpha$. A short trial at $beta = 4$ gave these values: MALA's is near its best, and the other is the largest that showed no bias.

At $beta = #found.lowest.height$, the root mean squared error is #found.lowest.metropolis for MALA, #found.lowest.multistep with the skew drift, and #found.lowest.tempering for tempering.
At $beta = #found.highest.height$, few chains of the first two kinds leave their well, while tempering has an error of #found.highest.tempering. So tempering wastes work on a low barrier, but its
error hardly grows with the height. The skew drift loses slightly more to its smaller step size than it gains in the prefactor.

#plot("beyond/barrier_crossing", ..lettered("B")) <crossing>
