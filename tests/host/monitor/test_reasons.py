from fetalbelt.recording.reasons import explain
from shared_spec.constants import REASON_NAMES
from shared_spec.messages import HearingItem
from tools.mock_board import levels


def fetus(reason="", is_irregular=False, qrs_uv=(0, 0, 0, 0)):
    return [HearingItem(1, REASON_NAMES.index(reason), is_irregular, levels(qrs_uv))]


def until_reading(monitor, **wanted):
    return monitor.until("status", lambda e: wanted.items() <= e["hearts"]["fetus1"].items())


def test_a_loss_is_one_notice_whose_remedy_follows_the_reason(board, monitor):
    board.bpm["fetus1"], board.hearing = None, fetus("movement")
    assert explain("movement").remedy in monitor.until_notice("signal_loss")["remedy"]
    board.hearing = fetus("hum")
    status = until_reading(monitor, cause="hum", status="no_signal", reason=explain("hum").text)
    assert explain("hum").remedy in status["notices"][0]["remedy"]
    assert [event["type"] for event in monitor.seen].count("notice") == 1


def test_what_the_board_no_longer_says_is_no_longer_shown(board, monitor):
    board.hearing = fetus(is_irregular=True, qrs_uv=(8, 1, 0, 3))
    status = until_reading(monitor, irregular=True, bpm=138, reason="Irregular rhythm")
    assert [one["hears"]["fetus1"] for one in status["electrodes"]] == [4, 0.5, None, 1.5, None]
    board.hearing = []
    status = until_reading(monitor, irregular=False, bpm=138, reason="")
    assert {one["hears"]["fetus1"] for one in status["electrodes"]} == {None}
