import { MAX_CHALLENGES } from '../limits.js';
import type { Fields, Response } from '../message/message.js';
import { answerChallenge, parseChallenge, type Challenge, type Login } from './digest.js';
import { randomToken } from './token.js';

const ANSWERED_BY = { 'www-authenticate': 'Authorization', 'proxy-authenticate': 'Proxy-Authorization' };

interface Answer {
  readonly header: string;
  readonly challenge: Challenge;
  /** The one in use, and then those left to try. */
  readonly logins: readonly Login[];
  readonly round: number;
  uses: number;
}

/** The challenges that one request has met on its way, each answered in every later attempt. */
export class Authorization {
  readonly #logins: readonly Login[];
  readonly #answers = new Map<string, Answer>();
  #round = 0;

  constructor(logins: readonly Login[]) {
    this.#logins = logins;
  }

  /** Takes a 401 or 407, and says whether another attempt could succeed. */
  learn(response: Response): boolean {
    if (++this.#round > MAX_CHALLENGES) return false;
    let learnt = false;
    for (const [key, { header, challenge }] of strongestChallenges(response)) {
      const last = this.#answers.get(key);
      // A realm that let the last attempt through, and asks again now, only wants a fresh nonce.
      const refused = last?.round === this.#round - 1 && !challenge.stale;
      const logins = (last?.logins ?? this.#logins).slice(refused ? 1 : 0);
      if (logins.length === 0) continue;
      this.#answers.set(key, { header, challenge, logins, round: this.#round, uses: 0 });
      learnt = true;
    }
    return learnt;
  }

  headers(request: { readonly method: string; readonly uri: string; readonly body?: string }): Fields {
    const fields: Record<string, string[]> = {};
    for (const answer of this.#answers.values()) {
      const [login] = answer.logins;
      if (login)
        (fields[answer.header] ??= []).push(
          answerChallenge(answer.challenge, login, request, ++answer.uses, randomToken()),
        );
    }
    return fields;
  }
}

/** One for each realm, in whatever order they came. */
function strongestChallenges({ headers }: Response): Map<string, Pick<Answer, 'header' | 'challenge'>> {
  const best = new Map<string, Pick<Answer, 'header' | 'challenge'>>();
  for (const [asking, header] of Object.entries(ANSWERED_BY)) {
    for (const challenge of headers.all(asking).flatMap((text) => parseChallenge(text) ?? [])) {
      const key = `${header} ${challenge.realm}`;
      if (challenge.strength > (best.get(key)?.challenge.strength ?? -1))
        best.set(key, { header, challenge });
    }
  }
  return best;
}
