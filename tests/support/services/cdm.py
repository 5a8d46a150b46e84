"""A KVN CDM taken apart, so that each stand-in can serve it in its own notation."""

from dataclasses import dataclass, field

SIDES = ("SAT1_", "SAT2_")


@dataclass
class Cdm:
    """The keys of an object begin with its side. A comment's key is `COMMENT` and a number."""

    values: dict
    units: dict
    # What the service knows about the message, beside its text.
    about: dict = field(default_factory=dict)

    @classmethod
    def from_kvn(cls, text):
        values, units, side = {}, {}, ""
        for number, line in enumerate(text.splitlines()):
            if line.startswith("COMMENT"):
                values[f"{side}COMMENT {number}"] = line[7:].strip()
            elif line.strip():
                key, _, value = line.partition("=")
                key, value = key.strip(), value.strip()
                if key == "OBJECT":
                    side = f"SAT{value[-1]}_"
                if value.endswith("]"):
                    value, _, unit = value.rpartition("[")
                    units[side + key] = unit[:-1]
                values[side + key] = value.rstrip()
        return cls(values, units)

    def catalog_number(self, side):
        designator = self.values.get(side + "OBJECT_DESIGNATOR", "")
        return int(designator) if designator.isdigit() else None

    def side_of(self, upload):
        for side in SIDES:
            if self.catalog_number(side) == upload.catalog_number:
                return side
        raise ValueError(f"The CDM is not about object {upload.catalog_number}.")

    def name_ephemeris(self, upload, ephemeris_name, fleet):
        """Name the upload on its object's side, or else the given name on the fleet's side."""
        if upload:
            self.values[self.side_of(upload) + "EPHEMERIS_NAME"] = upload.id
        elif ephemeris_name:
            [side, *_] = (side for side in SIDES if self.catalog_number(side) in fleet)
            self.values[side + "EPHEMERIS_NAME"] = ephemeris_name

    def comments(self):
        """The key, the side and the text of each comment."""
        return [
            (key, key[: key.index("COMMENT ")], text)
            for key, text in self.values.items()
            if "COMMENT " in key
        ]

    def flat(self):
        """One row of strings, with each unit in a column of its own, and with no comments."""
        row = {}
        for key, value in self.values.items():
            if "COMMENT " not in key:
                row[key] = value
                if key in self.units:
                    row[key + "_UNIT"] = self.units[key]
        return row

    def kvn(self):
        lines = []
        for key, value in self.values.items():
            if "COMMENT " in key:
                lines.append(f"COMMENT {value}\n")
            else:
                unit = f" [{self.units[key]}]" if key in self.units else ""
                lines.append(f"{key[5:] if key.startswith(SIDES) else key:40} = {value}{unit}\n")
        return "".join(lines)
