// oxlint-disable typescript/explicit-function-return-type typescript/no-unsafe-assignment typescript/no-unsafe-return

/** The browser's end of one call. `send(type, sdp)` goes to the connection manager. */
export class Phone {
  connection = new RTCPeerConnection({ bundlePolicy: 'max-bundle' });
  local = new MediaStream();
  remote = new MediaStream();
  #send;

  constructor(send) {
    this.#send = send;
    this.connection.ontrack = ({ track }) => this.remote.addTrack(track);
    this.connection.onnegotiationneeded = () => this.#describe();
  }

  /** Answers the account's offer. With none, adding the tracks makes ours. */
  async start(video, offer) {
    const devices = await navigator.mediaDevices.getUserMedia({ audio: true, video });
    for (const track of devices.getTracks()) this.local.addTrack(track);
    if (this.connection.signalingState === 'closed') return this.close();
    if (offer) await this.connection.setRemoteDescription({ type: 'offer', sdp: offer });
    for (const track of devices.getTracks()) this.connection.addTrack(track, this.local);
    if (offer) await this.#describe();
  }

  async take(type, sdp) {
    await this.connection.setRemoteDescription({ type, sdp });
    if (type === 'offer') await this.#describe();
  }

  press(key) {
    const dtmf = this.connection.getSenders().find(({ track }) => track?.kind === 'audio')?.dtmf;
    if (dtmf?.canInsertDTMF) dtmf.insertDTMF(dtmf.toneBuffer + key);
  }

  close() {
    for (const track of this.local.getTracks()) track.stop();
    this.connection.close();
  }

  /** Candidates go with the description. With no STUN server to ask, they come at once. */
  async #describe() {
    const { connection } = this;
    await connection.setLocalDescription();
    while (!connection.localDescription.sdp.includes('a=candidate:'))
      await new Promise((resolve) => connection.addEventListener('icecandidate', resolve, { once: true }));
    this.#send(connection.localDescription.type, connection.localDescription.sdp);
  }
}
