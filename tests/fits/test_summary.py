from toys import lubik_schorfheide_fit


def test_summary_carries_its_warnings_in_text_and_latex():
    summary = lubik_schorfheide_fit().summary()
    for phrase in (
        "On a bound: rho_gz",
        "Autocorrelation is left",
        "over-rejects",
        "A standard error exceeds the whole range allowed for psi_2.",
        "2.3842",
        "1960Q1 to 2007Q4",
    ):
        assert phrase in summary
    assert r"tau\_inv & 2.3842 & 3.7720 & 2.1589 \\" in summary.as_latex()
    assert r"On a bound: rho\_gz" in summary.as_latex()
