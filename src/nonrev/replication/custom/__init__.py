"""The experiment `custom`: the paper's study, for a target in a user's file."""
