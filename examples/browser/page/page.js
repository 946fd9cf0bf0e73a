// oxlint-disable typescript/explicit-function-return-type typescript/no-unsafe-assignment typescript/no-unsafe-return
import { Phone } from './phone.js';

const element = (id) => document.getElementById(id);

let phone;
let audio;
/** The account's offer, while the page rings. */
let invitation;

function send(type, text = '') {
  fetch('message', { method: 'POST', body: JSON.stringify({ type, text }) }).catch((error) =>
    end(String(error)),
  );
}

function show(status) {
  const busy = Boolean(phone ?? invitation);
  const online = events.readyState === EventSource.OPEN;
  element('status').textContent = status;
  for (const id of ['call', 'call-me', 'with-video']) element(id).disabled = busy || !online;
  element('call').hidden = Boolean(invitation);
  element('answer').hidden = !invitation;
  element('hang-up').disabled = !busy;
  element('keypad').disabled = phone?.connection.connectionState !== 'connected';
}

/** Shows a stream's level, in dB below full scale, until the call ends. */
function showLevel(id, stream) {
  const analyser = new AnalyserNode(audio);
  const samples = new Float32Array(analyser.fftSize);
  audio.createMediaStreamSource(stream).connect(analyser);
  const draw = () => {
    const running = analyser.context === audio;
    analyser.getFloatTimeDomainData(samples);
    const power = running ? samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length : 0;
    element(id).value = 10 * Math.log10(power + 1e-9);
    if (running) requestAnimationFrame(draw);
  };
  draw();
}

function connected() {
  show('In a call');
  if (audio) return;
  audio = new AudioContext();
  element('remote').srcObject = phone.remote;
  showLevel('sent', phone.local);
  showLevel('heard', phone.remote);
}

/** Places a call, or answers the account's offer. */
async function begin(offer) {
  const { connection } = (phone = new Phone(send));
  invitation = undefined;
  element('digits').value = '';
  show('Connecting…');
  connection.onconnectionstatechange = () => {
    if (connection.connectionState === 'connected') connected();
    if (connection.connectionState === 'failed') hangUp('The connection failed');
  };
  await phone.start(offer ? offer.includes('m=video') : element('with-video').checked, offer);
}

function end(why) {
  phone?.close();
  void audio?.close();
  phone = audio = invitation = undefined;
  element('remote').hidden = true;
  element('note').textContent = why ? String(why) : '';
  show('Ended');
}

function hangUp(why) {
  send('hangup');
  end(why);
}

const HANDLERS = {
  ready: () => show('Ready'),
  offer(sdp) {
    if (phone) return phone.take('offer', sdp).catch(hangUp);
    invitation = sdp;
    show('The account is calling');
  },
  answer: (sdp) => phone?.take('answer', sdp).catch(hangUp),
  hangup: end,
  note: (text) => (element('note').textContent = text),
  digit: (digit) => (element('digits').value += digit),
  replaced() {
    events.close();
    end('Another page has taken over. Reload to come back.');
  },
};

const events = new EventSource('events');
events.onerror = () => end('The server has stopped.');
events.onmessage = ({ data }) => {
  const { type, text } = JSON.parse(data);
  HANDLERS[type](text);
};

element('call').onclick = () => begin().catch(hangUp);
element('answer').onclick = () => begin(invitation).catch(hangUp);
element('call-me').onclick = () => send('call-me', element('with-video').checked ? 'video' : '');
element('hang-up').onclick = () => hangUp();
element('remote').onresize = ({ target }) => (target.hidden = target.videoWidth === 0);
for (const key of '123456789*0#') {
  const button = element('keypad').appendChild(document.createElement('button'));
  button.textContent = key;
  button.onclick = () => phone.press(key);
}
