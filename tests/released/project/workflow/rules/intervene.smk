use rule burnin as intervene with:
    wildcard_constraints:
        key=any_of(PLAN.keys("scenario")),
