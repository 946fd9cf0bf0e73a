// Drives libsrtp2.
//   libsrtp-peer protect|unprotect SUITE MASTER_HEX   turns each line of hex into another, or into "refused"
//   libsrtp-peer protect-mki SUITE MASTER_HEX         the same, with the MKI 00000102
//   libsrtp-peer bench SUITE MASTER_HEX PAYLOAD_BYTES prints the CPU microseconds of protect + unprotect
#include <srtp2/srtp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static unsigned char master[64], packet[4096], mki[] = {0, 0, 1, 2};
static int use_mki;

static int from_hex(const char *hex, unsigned char *bytes) {
  int length = 0;
  while (sscanf(hex + 2 * length, "%2hhx", bytes + length) == 1)
    length++;
  return length;
}

static srtp_t open_session(const char *suite, srtp_ssrc_type_t direction) {
  srtp_policy_t policy = {.ssrc.type = direction, .key = master, .window_size = 1024};
  srtp_crypto_policy_set_rtp_default(&policy.rtp);
  srtp_crypto_policy_set_rtcp_default(&policy.rtcp);
  if (!strcmp(suite, "AES_CM_128_HMAC_SHA1_32"))
    srtp_crypto_policy_set_aes_cm_128_hmac_sha1_32(&policy.rtp);
  if (!strcmp(suite, "AEAD_AES_128_GCM")) {
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);
  }
  if (!strcmp(suite, "AEAD_AES_256_GCM")) {
    srtp_crypto_policy_set_aes_gcm_256_16_auth(&policy.rtp);
    srtp_crypto_policy_set_aes_gcm_256_16_auth(&policy.rtcp);
  }
  if (strstr(suite, "AES_256_CM")) {
    srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80(&policy.rtp);
    srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80(&policy.rtcp);
  }
  if (!strcmp(suite, "AES_256_CM_HMAC_SHA1_32"))
    srtp_crypto_policy_set_aes_cm_256_hmac_sha1_32(&policy.rtp);
  srtp_master_key_t key = {.key = master, .mki_id = mki, .mki_size = sizeof mki}, *keys[] = {&key};
  if (use_mki) {
    policy.key = NULL;
    policy.keys = keys;
    policy.num_master_keys = 1;
  }
  srtp_t session;
  if (srtp_create(&session, &policy))
    exit(1);
  return session;
}

static void filter(srtp_t session, int protect) {
  static char line[2 * sizeof packet];
  while (fgets(line, sizeof line, stdin)) {
    int length = from_hex(line, packet);
    int rtcp = packet[1] >= 192 && packet[1] <= 223;
    int failed = protect
                     ? (rtcp ? srtp_protect_rtcp_mki : srtp_protect_mki)(session, packet, &length, use_mki, 0)
                     : (rtcp ? srtp_unprotect_rtcp : srtp_unprotect)(session, packet, &length);
    for (int at = 0; !failed && at < length; at++)
      printf("%02x", packet[at]);
    puts(failed ? "refused" : "");
  }
}

static void bench(srtp_t sender, srtp_t receiver, int payload_bytes) {
  const int count = 50000;
  packet[0] = 0x80;
  clock_t start = clock();
  for (int sequence = 0; sequence < count; sequence++) {
    int length = 12 + payload_bytes;
    packet[2] = sequence >> 8;
    packet[3] = sequence;
    if (srtp_protect(sender, packet, &length) || srtp_unprotect(receiver, packet, &length))
      exit(1);
  }
  printf("%f\n", 1e6 * (clock() - start) / CLOCKS_PER_SEC / count);
}

int main(int argc, char **argv) {
  if (argc < 4 || srtp_init())
    return 2;
  from_hex(argv[3], master);
  use_mki = !strcmp(argv[1], "protect-mki");
  srtp_t sender = open_session(argv[2], ssrc_any_outbound);
  srtp_t receiver = open_session(argv[2], ssrc_any_inbound);
  int protect = use_mki || !strcmp(argv[1], "protect");
  if (argc > 4)
    bench(sender, receiver, atoi(argv[4]));
  else
    filter(protect ? sender : receiver, protect);
}
