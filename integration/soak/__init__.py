"""Mixed load with churn, after which the focus has to hold no more than before."""
