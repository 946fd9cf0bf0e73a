import type { ExportedObject, Service } from '../../bus/index.js';
import {
  BusError,
  relayToWire,
  StreamFlowState,
  StreamTransportType,
  tp,
  type Value,
} from '../../spec/index.js';
import { reasonFromWire, type CallReason } from '../../spec/reasons.js';
import { log, messageOf } from '../../util/log.js';
import type { CallContext } from './context.js';
import { Endpoints } from './endpoints.js';
import { Gathering } from './gathering.js';
import type { Servers } from './types.js';

const { Stopped, PendingStart, PendingStop, Started } = StreamFlowState;

/** One direction of a stream: we ask for a change, and the handler completes it. */
class FlowRequest {
  readonly #changed: (state: number) => void;
  #state: number = Stopped;
  #wanted = false;

  constructor(changed: (state: number) => void) {
    this.#changed = changed;
  }

  get state(): number {
    return this.#state;
  }

  get pending(): boolean {
    return this.#state === PendingStart || this.#state === PendingStop;
  }

  /** Only a change of wish counts, so a flow that has failed is not asked again at once. */
  want(wanted: boolean): void {
    if (wanted === this.#wanted) return;
    this.#wanted = wanted;
    if (wanted) this.#set(PendingStart);
    else if (this.#state !== Stopped) this.#set(PendingStop);
  }

  complete(state: number): void {
    if (!this.pending || state !== (this.#wanted ? Started : Stopped))
      throw BusError.telepathy(
        'InvalidArgument',
        `flow state ${this.#state} cannot be completed as ${state}`,
      );
    this.#set(state);
  }

  /** Returns whether the flow was meant to run. */
  fail(): boolean {
    if (this.#state === Stopped) return false;
    this.#set(Stopped);
    return this.#wanted;
  }

  #set(state: number): void {
    this.#state = state;
    this.#changed(state);
  }
}

export const WIRE_TRANSPORT = { raw: StreamTransportType.RawUDP, ice: StreamTransportType.ICE } as const;

interface StreamMediaOwner {
  flowFailed(which: 'sending' | 'receiving', reason: CallReason): void;
  failed(reason: CallReason): void;
}

/** Call1.Stream.Interface.Media: what a stream and the handler say to each other. */
export class StreamMedia {
  readonly sending = new FlowRequest((state) => this.#service.emit('SendingStateChanged', state));
  readonly receiving = new FlowRequest((state) => this.#service.emit('ReceivingStateChanged', state));
  readonly gathering = new Gathering();
  readonly endpoints: Endpoints;
  readonly #service: Service<typeof tp.StreamMedia>;
  #servers: Servers | undefined;

  constructor(call: CallContext, object: ExportedObject, owner: StreamMediaOwner) {
    const { gathering } = this;
    const complete = (flow: FlowRequest, state: number): void => {
      flow.complete(state);
      call.update();
    };
    const fail = (which: 'sending' | 'receiving', ...reason: [number, string, string]): void => {
      if (this[which].fail()) owner.flowFailed(which, reasonFromWire([0, ...reason]));
      call.update();
    };
    this.endpoints = new Endpoints(call.connection.bus, object.path);
    this.#service = object.implement(tp.StreamMedia, {
      methods: {
        CompleteSendingStateChange: (state) => complete(this.sending, state),
        CompleteReceivingStateChange: (state) => complete(this.receiving, state),
        ReportSendingFailure: (reason, error, message) => fail('sending', reason, error, message),
        ReportReceivingFailure: (reason, error, message) => fail('receiving', reason, error, message),
        SetCredentials: (username, password) => {
          gathering.setCredentials({ username, password });
          this.#service.emit('LocalCredentialsChanged', username, password);
        },
        AddCandidates: (candidates) => this.#service.emit('LocalCandidatesAdded', gathering.add(candidates)),
        FinishInitialCandidates: () => gathering.finish(),
        Fail: (reason) => owner.failed(reasonFromWire(reason)),
      },
      properties: {
        SendingState: () => this.sending.state,
        ReceivingState: () => this.receiving.state,
        Transport: () => WIRE_TRANSPORT[call.settings.transport ?? 'raw'],
        LocalCandidates: () => gathering.wire,
        LocalCredentials: () => [
          gathering.credentials?.username ?? '',
          gathering.credentials?.password ?? '',
        ],
        STUNServers: () => this.#stunServers,
        RelayInfo: () => this.#relayInfo,
        HasServerInfo: () => this.#servers !== undefined,
        Endpoints: () => this.endpoints.all.map(({ path }) => path),
        ICERestartPending: () => gathering.restartPending,
      },
    });
    this.endpoints.on('changed', (added, removed) => this.#service.emit('EndpointsChanged', added, removed));
    if (call.settings.servers) void this.#findServers(call);
    else this.#servers = {};
  }

  get #stunServers(): Value<'a(sq)'> {
    return (this.#servers?.stun ?? []).map(({ host, port }) => [host, port]);
  }

  get #relayInfo(): Value<'aa{sv}'> {
    return (this.#servers?.relays ?? []).map(relayToWire);
  }

  restartIce(): void {
    if (!this.gathering.credentials || this.gathering.restartPending) return;
    this.gathering.requestRestart();
    this.#service.emit('ICERestartRequested');
  }

  /** Ends its timers and takes its endpoints off the bus. */
  close(): void {
    this.gathering.close();
    this.endpoints.close();
  }

  /** Without servers, a call may still connect directly. */
  async #findServers({ settings }: CallContext): Promise<void> {
    try {
      this.#servers = await settings.servers?.();
      this.#service.emit('STUNServersChanged', this.#stunServers);
      this.#service.emit('RelayInfoChanged', this.#relayInfo);
    } catch (error) {
      log.cm.warn(`going on without STUN or TURN: ${messageOf(error)}`);
      this.#servers = {};
    }
    this.#service.emit('ServerInfoRetrieved');
  }
}
