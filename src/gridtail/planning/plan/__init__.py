"""Where to spend a budget: candidates, a quick count of their losses, the search, and its proof."""
