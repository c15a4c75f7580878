import { QUIET_MS, byId } from "./dom.js";
import { takeTokenFromAddress, tokenForm } from "./token.js";
import { Tones } from "./tones.js";

const FIRST_TONE_MS = 1500; // A token in the address has had its turn by then.

const { form, tell } = tokenForm(() => location.reload());
document.body.append(form);
byId("token").focus();
takeTokenFromAddress(tell);

const tones = new Tones();
let quietUntilMs = Date.now() + FIRST_TONE_MS;
byId("mute").onclick = () => (quietUntilMs = Date.now() + QUIET_MS);
setInterval(() => tones.sound(Date.now() < quietUntilMs ? undefined : "medium"), 500);
