"""`caolf reevaluate`: judging the plan of an earlier run by the inputs as they are today.

`steps.review_again` is the whole of it: `arrivals` reads the inputs again, `order_review` or
`gamma_review` scores the plan, `ageing` decides whether it has aged, and `topics/` says so.
"""
