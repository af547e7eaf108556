"""A report as JUnit XML: one test case for each law."""

from xml.etree import ElementTree

from refsdae._text import printable
from refsdae.checking.run.results import Report

_ELEMENTS = {"fail": "failure", "inconclusive": "error", "skipped": "skipped"}


def junit_xml(report: Report) -> str:
    """An inconclusive law is an error, so that no CI shows it as a pass."""
    verdicts = [law.verdict for law in report.laws]
    counts = {"tests": len(verdicts), "failures": verdicts.count("fail"), "errors": verdicts.count("inconclusive")}
    totals = {name: str(count) for name, count in counts.items()}
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name="refsdae", skipped=str(verdicts.count("skipped")))
    properties = ElementTree.SubElement(suite, "properties")
    recorded = {
        "version": report.version,
        "numpy": report.numpy,
        "command": report.command,
        **report.settings,
        "not_checked": "; ".join(report.not_checked),
    }
    for name, value in recorded.items():
        ElementTree.SubElement(properties, "property", name=name, value=printable(str(value)))
    for law in report.laws:
        case = ElementTree.SubElement(suite, "testcase", classname="refsdae", name=law.id)
        if law.verdict in _ELEMENTS:
            parts = [law.statement, *([report.diagnosis, report.counterexample] if law.verdict == "fail" else [])]
            element = ElementTree.SubElement(case, _ELEMENTS[law.verdict], message=printable(law.detail))
            element.text = printable("\n\n".join(str(part) for part in parts if part))
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"
