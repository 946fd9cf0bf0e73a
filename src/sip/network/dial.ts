import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import type { PeerCertificate } from 'node:tls';
import { messageOf } from '../../util/log.js';
import { formatHostPort } from '../message/uri.js';
import type { Hop } from '../stack/environment.js';
import { Failure } from '../stack/failure.js';

const CONNECT_TIMEOUT_MS = 10_000;

export interface ConnectingOptions {
  readonly localAddress?: string;
  readonly ignoreTlsErrors?: boolean;
  /** Gives up. Once the socket is returned, it is the caller's to close. */
  readonly signal: AbortSignal;
}

/** Opens a TCP or TLS connection. Rejects with a `Failure`. */
export async function dial(
  hop: Hop,
  { localAddress, ignoreTlsErrors, signal }: ConnectingOptions,
): Promise<Socket> {
  const peer = formatHostPort(hop);
  const socket = connect({ host: hop.host, port: hop.port, localAddress });
  const giveUp = (): void => void socket.destroy(new Error('the account has disconnected'));
  signal.addEventListener('abort', giveUp);
  if (signal.aborted) giveUp();
  const timer = setTimeout(
    () => socket.destroy(new Failure('timeout', `no reply from ${peer} in ${CONNECT_TIMEOUT_MS / 1000} s`)),
    CONNECT_TIMEOUT_MS,
  );
  // Errors reach us through `once`; this keeps one that falls between two waits from ending the process.
  socket.on('error', () => {});
  try {
    await once(socket, 'connect');
    return hop.transport === 'tls' ? await secure(socket, hop.domain, ignoreTlsErrors) : socket;
  } catch (error) {
    socket.destroy();
    if (error instanceof Failure) throw error;
    const { code } = error as NodeJS.ErrnoException;
    const reason = code === 'ECONNREFUSED' ? 'the connection was refused' : messageOf(error);
    throw new Failure('network', `cannot reach ${peer} over ${hop.transport.toUpperCase()}: ${reason}`, code);
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', giveUp);
  }
}

async function secure(socket: Socket, domain: string, ignoreErrors = false): Promise<Socket> {
  const tls = await import('node:tls');
  const secured = tls.connect({
    socket,
    host: domain,
    servername: isIP(domain) ? undefined : domain,
    rejectUnauthorized: !ignoreErrors,
    checkServerIdentity: (host, certificate) =>
      namesSipDomain(certificate, host) ? undefined : tls.checkServerIdentity(host, certificate),
  });
  try {
    await once(secured, 'secureConnect');
    return secured;
  } catch (error) {
    if (!secured.authorizationError) throw error;
    const { code } = error as NodeJS.ErrnoException;
    throw new Failure('certificate', `the certificate of ${domain} was refused: ${messageOf(error)}`, code);
  }
}

/** RFC 5922 section 7.1. Node quotes any name with a comma in it, so splitting is safe. */
function namesSipDomain({ subjectaltname }: PeerCertificate, domain: string): boolean {
  return subjectaltname?.toLowerCase().split(', ').includes(`uri:sip:${domain}`) ?? false;
}
