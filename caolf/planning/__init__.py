"""`caolf plan`, the planner's question: what to order so that the coming traffic fits."""
