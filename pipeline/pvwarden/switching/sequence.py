"""One test: trip, sample each array, judge, restore. Whatever fails, it goes on to restore."""

from dataclasses import replace
from typing import Any

from pvwarden.detect.fd_acb import Judgement, judge
from pvwarden.events import Kind
from pvwarden.switch_events import Suspicion, Verdict
from pvwarden.switching.exchanges import Ending, Exchanges
from pvwarden.switching.look_alikes import settle
from pvwarden.switching.masks import Masks
from pvwarden.switching.policy import EXPLAINED_S, Policy
from pvwarden.switching.record import Record, sample_figures
from pvwarden.switching.state import Alarm, BusState, Test
from pvwarden_edge.settings.switching import BoxSettings
from pvwarden_edge.times import DAY_S
from pvwarden_edge.wire.switching import Action, Order, Outcome, Result


class TestSequence:
    def __init__(
        self,
        box: BoxSettings,
        state: BusState,
        policy: Policy,
        exchanges: Exchanges,
        masks: Masks,
        record: Record,
    ) -> None:
        self._box = box
        self._state = state
        self._policy = policy
        self._exchanges = exchanges
        self._masks = masks
        self._record = record

    def begin(self, suspects: dict[str, float], request: str | None = None) -> None:
        now, policy = self._record.now, self._policy
        # An array that a fault took off earlier may be under repair by now.
        waiting = [
            array
            for array in policy.specs
            if policy.may_sample(array)
            and (request or array in suspects or not self._masks.is_isolated(array))
        ]
        test = self._state.test = Test(
            id=f"test-{request or round(now * 1000)}",
            request=request,
            suspects=list(suspects),
            doubted=policy.doubted(),
            waiting=waiting,
            carried=policy.carrying(now),
        )
        policy.count_test(now)
        self._masks.begin_test(now)
        for array, onset in suspects.items():
            self._record.add(Suspicion(array, self._time_of(array), onset, {"test": test.id}))
        self._order(test, "trip")

    def on_ending(self, ending: Ending) -> None:
        test, order = self._state.test, ending.exchange.order
        if test is None or order.test != test.id:
            return
        if order.action == "restore":
            self._finish(test, ending.failure)
        elif ending.failure:
            if order.action == "trip" and ending.refused:
                self._masks.cancel_test()
            self.break_off(ending.failure)
        else:
            if order.array and ending.samples:
                test.samples[order.array] = ending.samples
                self._record.samples(order.array, test.id, ending.samples)
            self._go_on(test)

    def break_off(self, cause: str) -> None:
        """End the test with no verdict, unless it is already being restored."""
        test, exchanges = self._state.test, self._state.exchanges
        if test is None or f"{test.id}.restore" in exchanges:
            return
        for id in [id for id, exchange in exchanges.items() if exchange.order.test == test.id]:
            del exchanges[id]
        test.failure = cause
        for array in test.suspects:
            finding = Judgement(None, f"The test broke off: {cause}.", conclusive=False)
            self._announce(test, array, finding)
        self._order(test, "restore")

    def _go_on(self, test: Test) -> None:
        test.waiting = [array for array in test.waiting if self._policy.may_sample(array)]
        if test.waiting:
            self._order(test, "sample", test.waiting.pop(0))
            return
        samples = {a: taken for a, taken in test.samples.items() if a in self._policy.specs}
        findings = judge(self._policy.specs, samples, self._box.resistor_ohm)
        faults: dict[str, Kind | None] = {}
        isolate = []
        for array in dict.fromkeys([*findings, *test.suspects]):
            unsampled = Judgement(None, "The array was not sampled.", conclusive=False)
            finding = self._review(test, array, findings.get(array, unsampled))
            self._announce(test, array, finding)
            if finding.conclusive:
                faults[array] = finding.kind
                isolate += [array] if finding.isolates else []
            if array in (*test.suspects, *test.doubted) or faults.get(array):
                test.explained_s[array] = EXPLAINED_S if finding.conclusive else DAY_S
        leds = {array: bool(kind and kind.electrical) for array, kind in faults.items()}
        self._order(test, "restore", isolate=tuple(isolate), leds=leds)

    def _review(self, test: Test, array: str, finding: Judgement) -> Judgement:
        """The finding in the light of what was known before the test."""
        alarms = [alarm for alarm in self._policy.alarms_of(array) if alarm.kind.electrical]
        specs = self._policy.specs
        samples = {name: taken for name, taken in test.samples.items() if name in specs}
        for alarm in [alarm for alarm in alarms if alarm.from_waveform and array in samples]:
            if not finding.isolates and (said := settle(array, alarm, finding, specs, samples)):
                finding = said
                alarms = [other for other in alarms if said.isolates or other is not alarm]
        if not finding.conclusive:
            return finding
        if finding.kind is Kind.SHORT_CIRCUIT:
            # A waveform tells the kinds of bridge apart, which the samples do not.
            critical = [alarm.kind for alarm in alarms if alarm.kind.severity == "critical"]
            return replace(finding, kind=critical[0]) if critical else finding
        by_current_alone = finding.kind is Kind.OPEN_CIRCUIT and not finding.strings
        weather = test.samples[array].near_short.irradiance
        if by_current_alone and weather is None and array in test.carried:
            text = "The test cannot tell: the light changed between one array and the next."
            return Judgement(None, text, conclusive=False)
        for alarm in alarms:
            if alarm.kind is not finding.kind and not _is_refuted(alarm, finding):
                text = f"{finding.text} That does not refute the {alarm.kind.value} alarm."
                return replace(finding, text=text, conclusive=False)
        return finding

    def _announce(self, test: Test, array: str, finding: Judgement) -> None:
        test.findings[array] = finding.text
        evidence: dict[str, Any] = {"test": test.id}
        if array in test.samples:
            evidence |= sample_figures(test.samples[array])
        if finding.open_strings:
            evidence["open_strings"] = finding.open_strings
        verdict = Verdict(
            *(array, self._time_of(array), finding.kind, finding.text, evidence),
            strings=finding.strings,
            conclusive=finding.conclusive,
            lost_w=finding.lost_w,
            onset=test.doubted.get(array),
        )
        self._record.add(verdict)

    def _finish(self, test: Test, failure: str | None) -> None:
        """Only a test that the box saw through excuses an array from the next one."""
        now = self._record.now
        self._state.test = None
        self._masks.end_test(now)
        failure = test.failure or failure
        for array in () if failure else test.explained_s:
            self._policy.explain(array, now + test.explained_s[array])
        if test.request:
            result: Result = "failed" if failure else "done"
            self._record.outcome(
                Outcome(
                    id=test.request, result=result, detail=failure or "", findings=test.findings
                )
            )

    def _order(self, test: Test, action: Action, array: str | None = None, **more: Any) -> None:
        order = Order(
            id=f"{test.id}.{action}" + (f".{len(test.waiting)}" if array else ""),
            action=action,
            array=array,
            test=test.id,
            origin="operator" if test.request else "test",
            **more,
        )
        # A restore is tried until the box's watchdog must have done the same.
        takes_s = {"sample": self._box.resistor_s, "restore": self._box.watchdog_s}
        self._exchanges.begin(order, takes_s=takes_s.get(action, 0))

    def _time_of(self, array: str) -> float:
        """Alarms keep sample time."""
        watch = self._state.watches.get(array)
        return watch.time if watch and watch.time else self._record.now


def _is_refuted(alarm: Alarm, finding: Judgement) -> bool:
    """A waveform shows bridges of too high a resistance for the samples to see.

    They may pass for shade, but no shadow falls within a millisecond.
    """
    may_be_missed = alarm.kind.severity == "critical" or finding.kind is Kind.SHADE
    return alarm.kind in finding.rules_out and not (alarm.from_waveform and may_be_missed)
