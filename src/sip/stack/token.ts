import { randomUUID } from 'node:crypto';

/** For tags, branches, Call-IDs and nonces: whoever could guess one could forge a message. */
export function randomToken(): string {
  return randomUUID().replaceAll('-', '').slice(-20);
}

/** RFC 3261 section 8.1.1.7. */
export function newBranch(): string {
  return `z9hG4bK${randomToken()}`;
}
