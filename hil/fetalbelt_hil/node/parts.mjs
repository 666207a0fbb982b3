// What device/part_feed.py needs of the module `emulator`: the card's image, and the other parts.

import fs from "node:fs";

const SECTOR_BYTES = 512;

export class Parts {
    constructor({ cardPath, hasCalendar = false, batteryLifeS = null, presses = [] }) {
        Object.assign(this, { hasCalendar, batteryLifeS, presses });
        this.fd = cardPath ? fs.openSync(cardPath, "r+") : null;
    }

    feed() {
        const { fd, batteryLifeS, presses } = this;
        const cardSectors = fd === null ? 0 : Math.floor(fs.fstatSync(fd).size / SECTOR_BYTES);
        const time = this.hasCalendar ? calendarCounters(new Date()) : null;
        return {
            parts: JSON.stringify({ cardSectors, time, batteryLifeS, presses }),
            read_card(number) {
                const sector = Buffer.alloc(SECTOR_BYTES);
                fs.readSync(fd, sector, 0, SECTOR_BYTES, number * SECTOR_BYTES);
                return sector.toString("base64");
            },
            write_card(number, text) {
                fs.writeSync(fd, Buffer.from(text, "base64"), 0, SECTOR_BYTES, number * SECTOR_BYTES);
            },
        };
    }
}

function calendarCounters(now) {
    const time = [now.getUTCSeconds(), now.getUTCMinutes(), now.getUTCHours(), now.getUTCDay() + 1];
    return [...time, now.getUTCDate(), now.getUTCMonth() + 1, now.getUTCFullYear() % 100];
}
