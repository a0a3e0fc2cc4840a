import pickle
import subprocess
import sys
from textwrap import dedent

from ray_sim import plugins


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(dedent(text))


def harvester(imports, result, arguments=""):
    """The text of a class whose `output_w` returns `result`."""
    return f"""
{imports}
class Mine:
    def __init__(self, {arguments}):
        self.given = locals()

    def output_w(self, received_w):
        return {result}
"""


def bind(reference, folder, **options):
    return plugins.Plugins(folder).bind(plugins.HARVESTER, plugins.reference(reference), options)


def output(plugin):
    return plugin.create().output_w(1)


def output_elsewhere(plugin, folder):
    """From a process that is given nothing but the pickled plug-in, as a worker is."""
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).create().output_w(1))"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(plugin), capture_output=True, cwd=folder
    )
    assert not done.returncode, done.stderr.decode()
    return done.stdout.decode().strip()
