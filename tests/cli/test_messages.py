FAR = ("forecast", "lg-m50t", "--years", 25, "--temperature-c", 55, "--efc-per-day", 2, "--c-charge", 2, "--eol", 0.6)


def kinds(text):
    return [line.partition(":")[0] for line in text.splitlines()]


def test_three_warnings_are_shown_and_the_rest_wait_behind_notes(run):
    brief, whole = run(*FAR, "--draws", 200), run(*FAR, "--draws", 200, "--notes")
    assert brief.out == whole.out and kinds(brief.err)[:4] == ["warning"] * 3 + ["note"]
    assert whole.err.splitlines()[:3] == brief.err.splitlines()[:3]
    assert f"--notes shows {kinds(whole.err).count('warning') - 3} more warnings" in brief.err
