"""What a ROS installation has and the PyPI wheels lack."""

import shutil
from importlib.util import find_spec

import pytest

from support.skips import for_want_of

# Not `launch`: the folder of that name imports as an empty package.
_MISSING = [name for name in ("launch_ros", "launch_testing") if find_spec(name) is None]
_MISSING += ["the ros2 command"] * (shutil.which("ros2") is None)
_REASON = f"needs {', '.join(_MISSING)}: source a ROS 2 installation"

needs_ros_installation = pytest.mark.skipif(bool(_MISSING), reason=_REASON)


def needs(module):
    return pytest.mark.skipif(find_spec(module) is None, reason=for_want_of(module))


def needs_absent(module):
    reason = f"tests the lack of {module}: run where it is not installed"
    return pytest.mark.skipif(find_spec(module) is not None, reason=reason)


def skip_module_without_ros_installation():
    __tracebackhide__ = True  # So that the skip is reported at the caller.
    if _MISSING:
        pytest.skip(_REASON, allow_module_level=True)
