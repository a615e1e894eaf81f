"""The statements that cannot be honoured, each with what to do instead."""

_POLICY = "of optimal policy, only Ramsey's without constraints is supported. Write this one as equations"
_EDIT = "changing the model after it is declared is not supported. Edit the declarations and model block"
_BACKWARD = "semi-structural (VAR and PAC) expectations are not supported"
REFUSED = {
    **dict.fromkeys(("ramsey_constraints", "discretionary_policy"), _POLICY),
    **dict.fromkeys(("change_type", "var_remove", "model_remove", "model_replace"), _EDIT),
    **dict.fromkeys(("var_expectation_model", "pac_model"), _BACKWARD),
    "deterministic_trends": "this block is not supported. Give the observables' trends in observation_trends",
    "heteroskedastic_shocks": "shocks whose variance changes over time are not supported",
    "markov_switching": "regime switching is not supported",
}
# These only change values, so they do no harm once the values are settled.
REFUSED_WHILE_CALIBRATING = {
    "osr": _POLICY,
    "load_params_and_steady_state": "values cannot be loaded from another file. Assign them in this one",
    "homotopy_setup": "a homotopy is not supported. Assign its final values, with initval near the solution",
}
