"""What one campaign has found and counted, printed as it goes."""

from collections import Counter, defaultdict

from tests.campaign.script import when


class FirstViolationError(Exception):
    """This error ends a campaign that was asked to stop at its first violation."""


class Tally:
    def __init__(self, seed, stop_at_first=False):
        self._seed, self._stop_at_first = seed, stop_at_first
        self.counts, self.worst, self.violations = defaultdict(Counter), {}, []

    def say(self, tt_s, text):
        print(f"seed {self._seed} {when(tt_s)} {text}", flush=True)

    def count(self, heading, what):
        self.counts[heading][what] += 1

    def note_worst(self, heading, value, detail):
        self.worst[heading] = max(self.worst.get(heading, (value, detail)), (value, detail))

    def violation(self, tt_s, rule, subject, text):
        self.violations.append(f"BROKEN rule {rule}, {subject}: {text}")
        self.count("Violations", f"rule {rule}")
        self.say(tt_s, self.violations[-1])
        if self._stop_at_first:
            raise FirstViolationError

    def summary(self):
        verdict = f"has {len(self.violations)} violations" if self.violations else "holds"
        lines = [f"The simulated campaign of seed {self._seed} {verdict}."]
        for heading, counts in sorted(self.counts.items()):
            listed = "; ".join(f"{what}: {count}" for what, count in sorted(counts.items()))
            lines.append(f"  {heading}. {listed}.")
        for heading, (value, detail) in sorted(self.worst.items()):
            lines.append(f"  {heading}: {value:.1f} ({detail}).")
        return "\n".join(lines)
