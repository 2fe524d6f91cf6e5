"""What nodes say on /diagnostics."""

from collections import defaultdict

from hps_ros.sensing.checks import stamp_of


class Status:
    """Indexing gives a value, as a number where it is one. A count that is absent is 0."""

    def __init__(self, message, values):
        self.conditions = set(message.split(", ")) - {"ok"}
        self.values = values

    def __getitem__(self, key):
        text = self.values.get(key, "0") if "link/" not in key else self.values[key]
        return float(text) if text[-1].isdigit() else text

    def __repr__(self):
        return f"Status({self.conditions}, {self.values})"


class Statuses:
    """By hardware id: the newest status, its stamp, and every condition that showed."""

    def __init__(self):
        self.newest = {}
        self.stamps = {}
        self.shown = defaultdict(set)

    def add(self, name, message, values):
        assert "nan" not in values.values(), f"{name}: {values}"
        status = self.newest[name] = Status(message, values)
        self.shown[name] |= status.conditions

    def add_array(self, array):
        for status in array.status:
            assert (status.level == status.OK) == (status.message == "ok")
            self.stamps[status.hardware_id] = stamp_of(array.header)
            self.add(status.hardware_id, status.message, {v.key: v.value for v in status.values})
