"""A result as text, JSON, JUnit or HTML.

This is where findings are put into words, and nothing reads those words again. On the terminal, a report gives the
verdict in one sentence, then its cause, then the one thing to do next. For example:

    FAIL: your code does not simulate this model.

    The noise of x is too weak by the factor 1.414.
    …
    The counterexample is saved. Mend the code, and try it on that: refsdae replay …

Every law and claim is in the verbose text, the JSON and the HTML.

    report.py, text.py             what a check returns, and its text
    counterexample.py              a failure that can be saved and run again
    measurement.py                 what ``measure`` returns
    html.py, junit.py, plots.py    the other forms
"""
