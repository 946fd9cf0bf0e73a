import { matching, text, type Flag } from '../flags.js';

export const NAME_FLAG: Flag<string> = {
  value: 'NAME',
  help: "the manager's name (default tpmedia); sofiasip takes the place of rakia",
  read: matching(/^[A-Za-z]\w{0,63}$/, 'a letter, and then up to 63 letters, digits or "_"'),
};

export const ACCOUNT_FLAG = text('ACCOUNT', 'as `mc-tool list` names it (default: the enabled SIP account)');
