"""Short runs that settle three doubts: Euler's best α, and two causes of blow-ups."""
