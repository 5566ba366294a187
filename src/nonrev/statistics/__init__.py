"""From finished chains to means, their error bars, and control variates."""
