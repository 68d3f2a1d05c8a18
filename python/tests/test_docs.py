import re
import subprocess
import sys
from pathlib import Path

from trees import make_tree, outline


def test_the_examples_run():
    page = Path(__file__).parents[2] / "docs/python.md"
    examples = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    make_tree("photos")
    for example in examples:
        subprocess.run([sys.executable, "-c", example], check=True, capture_output=True)
    assert outline("restored/photos") == outline("everywhere/photos") == outline("photos")
