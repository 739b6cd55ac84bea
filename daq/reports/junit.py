"""Verdicts as JUnit XML, which CI servers show as tests."""

from collections.abc import Mapping
from xml.etree import ElementTree

from daq.engine.expectations.verdict import Verdict


def junit_xml(suite: str, verdicts: Mapping[str, Verdict], duration: float, problem: str = "") -> bytes:
    """A `problem` that ended the run is a test of its own, so that a run which broke cannot look green."""
    counts = {
        "name": suite,
        "tests": len(verdicts) + bool(problem),
        "failures": sum(verdict.failed for verdict in verdicts.values()),
        "errors": int(bool(problem)),
        "skipped": sum(verdict.skipped for verdict in verdicts.values()),
        "time": f"{duration:.3f}",
    }
    root = ElementTree.Element("testsuites")
    tests = ElementTree.SubElement(root, "testsuite", {key: _legal(str(value)) for key, value in counts.items()})
    for name, verdict in verdicts.items():
        case = ElementTree.SubElement(tests, "testcase", classname=_legal(suite), name=name)
        text = _legal(f"{verdict.expected}: {verdict.message}")
        if verdict.passed:
            ElementTree.SubElement(case, "system-out").text = text
        else:
            tag = "skipped" if verdict.skipped else "failure"
            ElementTree.SubElement(case, tag, message=_legal(verdict.message)).text = text
    if problem:
        case = ElementTree.SubElement(tests, "testcase", classname=_legal(suite), name="the run")
        ElementTree.SubElement(case, "error", message=_legal(problem))
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _legal(text: str) -> str:
    """XML cannot hold a control character, even escaped."""
    return "".join(character if character.isprintable() else " " for character in text)
