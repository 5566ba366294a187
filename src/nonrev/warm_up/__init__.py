"""The warm-up, which chooses whatever the caller of `sample` left open."""
