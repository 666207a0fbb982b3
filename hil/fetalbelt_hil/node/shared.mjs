// The integers that the supervisor and its worker share. They outlive a reset of the board.

export const Slot = {
    WAKE_UPS: 0, // changes when input has come or output has gone
    UNSENT_BYTES: 1,
    TURNS: 2, // stands still while the board hangs
    WATCHDOG_MS: 3, // 0 while the watchdog is off
    ELECTRODE_SAMPLE: 4, // how far the record has been played
};
export const SLOT_COUNT = Object.keys(Slot).length;
