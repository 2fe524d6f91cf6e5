import pytest


@pytest.fixture
def fleet(ros_context):
    from support.relay_fleet import relay_fleet

    with relay_fleet(ros_context) as fleet:
        yield fleet
