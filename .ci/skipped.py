"""List the tests that a run of pytest skipped, from its JUnit report in the xunit1 format."""

import sys
from xml.etree import ElementTree

skipped = set()
for case in ElementTree.parse(sys.argv[1]).iterfind(".//testcase[skipped]"):
    # A module that was skipped whole has no class name.
    function = "::" + case.attrib["name"].partition("[")[0] if case.get("classname") else ""
    skipped.add(case.attrib["file"] + function)
print(*sorted(skipped), sep="\n")
