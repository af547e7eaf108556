"""A report as JUnit XML: one test case for each law."""

import platform
from datetime import timedelta
from xml.etree import ElementTree

from refsdae._text import printable
from refsdae.checking.core.results import LawResult
from refsdae.checking.reports.report import Report

_ELEMENTS = {"fail": "failure", "inconclusive": "error", "skipped": "skipped"}


def junit_xml(report: Report) -> str:
    """An inconclusive law is an error, so that no CI shows it as a pass."""
    laws = list(report.laws)
    if report.verdict == "inconclusive" and all(law.verdict == "skipped" for law in laws):
        laws.append(LawResult("verdict", "A pass needs evidence.", "inconclusive", "every law was skipped"))
    verdicts, seconds = [law.verdict for law in laws], sum(law.seconds for law in laws)
    counts = {"tests": len(verdicts), "failures": verdicts.count("fail"), "errors": verdicts.count("inconclusive")}
    totals = {name: str(count) for name, count in counts.items()} | {"time": f"{seconds:.3f}"}
    root = ElementTree.Element("testsuites", totals)
    started = f"{report.ended - timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}"  # JUnit's schema allows no time zone.
    more = {"skipped": str(verdicts.count("skipped")), "timestamp": started, "hostname": platform.node() or "localhost"}
    suite = ElementTree.SubElement(root, "testsuite", totals | more, name="refsdae")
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
    for law in laws:
        case = ElementTree.SubElement(suite, "testcase", classname="refsdae", name=law.id, time=f"{law.seconds:.3f}")
        if law.verdict in _ELEMENTS:
            parts = [law.statement, *([report.diagnosis, report.counterexample] if law.verdict == "fail" else [])]
            element = ElementTree.SubElement(case, _ELEMENTS[law.verdict], message=printable(law.detail))
            element.text = printable("\n\n".join(str(part) for part in parts if part))
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"
