"""`caolf.run`, `caolf.plan`, `caolf.evaluate` and `caolf.load`: tables in, and a result out."""
