"""`caolf reevaluate`: judging the plan of an earlier run by the inputs as they are today."""
