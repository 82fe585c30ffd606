"""Builds machine.c into real FMUs."""

import functools
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

SOURCE = Path(__file__).with_name("machine.c")
# In the order of machine.c: name, causality, type, start, unit.
VARIABLES = [
    ("P_set", "input", "Real", 0, "W"),
    ("T_out", "input", "Real", 273.15, "K"),
    ("health", "input", "Real", 1, None),
    ("running", "input", "Boolean", "false", None),
    ("tau", "parameter", "Real", 60, None),
    ("ratio", "parameter", "Real", 1.2, None),
    ("efficiency", "parameter", "Real", 0.3, None),
    ("idle", "parameter", "Real", 0, "W"),
    ("fail_at", "parameter", "Real", -1, None),
    ("status", "parameter", "Integer", 3, None),
    ("fixed", "parameter", "Real", 0, None),
    ("settled", "parameter", "Boolean", "true", None),
    ("P", "output", "Real", None, "W"),
    ("P_direct", "output", "Real", None, "W"),
    ("Q", "output", "Real", None, "N.m/s"),
    ("F", "output", "Real", None, None),
    ("Q_pumped", "output", "Real", None, "W"),
    ("Q_cooled", "output", "Real", None, "W"),
    ("time", "independent", "Real", None, None),
]
UNITS = (
    '<UnitDefinitions><Unit name="W"/><Unit name="K"/>'
    '<Unit name="N.m/s"><BaseUnit kg="1" m="2" s="-3"/></Unit></UnitDefinitions>'
)


def description(version, any_step, forks, once):
    state, variables = "state" if version == 2 else "State", ""
    for number, (name, causality, kind, start, unit) in enumerate(VARIABLES):
        variability = "fixed" if causality == "parameter" else "continuous" if kind == "Real" else "discrete"
        outer = f'name="{name}" valueReference="{number}" causality="{causality}" variability="{variability}"'
        inner = f' start="{start}"' * (start is not None) + f' unit="{unit}"' * bool(unit)
        if version == 2:
            variables += f"<ScalarVariable {outer}><{kind}{inner}/></ScalarVariable>"
        else:
            variables += f"<{ {'Real': 'Float64', 'Integer': 'Int32'}.get(kind, kind) } {outer}{inner}/>"
    can = {
        "canHandleVariableCommunicationStepSize": any_step,
        "canBeInstantiatedOnlyOncePerProcess": once,
        f"canGetAndSetFMU{state}": forks,
        f"canSerializeFMU{state}": forks,
    }
    flags = " ".join(f'{key}="{str(value).lower()}"' for key, value in can.items())
    token = "guid" if version == 2 else "instantiationToken"
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="machine" {token}="1">'
        f'<CoSimulation modelIdentifier="machine" {flags}/>{UNITS}'
        f"<ModelVariables>{variables}</ModelVariables><ModelStructure/></fmiModelDescription>"
    )


@pytest.fixture(scope="session")
def fmu(tmp_path_factory):
    """Gives the path of an FMU with the abilities asked for."""
    import fmpy

    if not shutil.which("cc"):
        pytest.skip("building an FMU needs a C compiler")
    folder = tmp_path_factory.mktemp("fmus")

    @functools.cache
    def binary(once):
        """The standard wants every function there, so those that the machine has no use for report an error."""
        source, headers = SOURCE.read_text(), Path(fmpy.__file__).parent / "c-code"
        declared = "".join((headers / f"fmi{n}Functions.h").read_text() for n in (2, 3))
        unused = set(re.findall(r"#define (fmi[23][A-Z]\w+) +fmi[23]FullName", declared)) - {
            *re.findall(r"\w+", source)
        }
        source += "".join(f"int {name}(void) {{ return 3; }}\n" for name in sorted(unused))
        command = ["cc", "-shared", "-fPIC", *["-DONCE"] * once, "-o", folder / "binary", "-x", "c", "-", "-lm"]
        subprocess.run(command, input=source, text=True, check=True)
        return (folder / "binary").read_bytes()

    @functools.cache
    def build(version=2, any_step=True, forks=True, once=False, platform=None, edit=("", ""), broken=False):
        path = tmp_path_factory.mktemp("fmu") / "machine.fmu"
        platform = platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("modelDescription.xml", description(version, any_step, forks, once).replace(*edit))
            name = f"binaries/{platform}/machine{fmpy.sharedLibraryExtension}"
            archive.writestr(name, b"no code" if broken else binary(once))
        return path

    return build
