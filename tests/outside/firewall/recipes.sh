# shellcheck shell=bash
# The part of `run` that needs the namespace.
# shellcheck source=tests/outside/lib/common.sh
source "$(dirname "$0")/../lib/common.sh"

[ "$(ip -oneline link show up | wc -l)" = 0 ] || fail "this changes the firewall, so it needs a new network namespace"
ip link set lo up
start_gate --test-controls
cd "$SCRATCH" || exit

recipe() {
  manual_block reputation.md "$1"
}

# expect WHAT EXPECTED ACTUAL
expect() {
  [ "$2" = "$3" ] || fail "$1: expected $2, got $3"
}

advance() {
  curl -fsS -o /dev/null "$GATE/_test/clock" --json "{\"advance_seconds\": $1}"
}

# status_from ADDRESS: of a real connection from that address, or 000 if its packets are dropped.
status_from() {
  curl -s -o /dev/null -w '%{http_code}' --connect-timeout 3 --interface "$1" "$GATE/api/session/challenge" || true
}

ip address add 203.0.113.7/32 dev lo
ip address add 192.0.2.3/32 dev lo
export GATE=$GATE_URL ADMIN REPORTER CONSUMER
ADMIN=$(cat "$GATE_DATA/admin-token")

# With curl alone: a report, its score, the list, and the gate's refusal.
recipe GATE= | tail -n +2 >session.sh
# shellcheck source=/dev/null
source session.sh >session.out
expect "the list" 203.0.113.7 "$(tail -n 1 session.out)"
expect "the gate" 403 "$(status_from 203.0.113.7)"

# fail2ban's stock sshd jail and AbuseIPDB action, with only paths and the URL changed.
cp -r "$TOOLS/fail2ban/etc/fail2ban" etc
recipe 'sed "s|https://api.abuseipdb.com' | sed "s|/etc/fail2ban|etc|g" | sh
recipe '# /etc/fail2ban/jail.d' | sed "s/REPORTER_TOKEN/$REPORTER/" >etc/jail.d/tollgate.conf
printf '[DEFAULT]\nbanaction = nftables\nusedns = no\nignoreself = false\n[sshd]\nbackend = polling\nlogpath = %s\n' \
  "$SCRATCH/auth.log" >etc/jail.d/zz.local
printf '[Definition]\nlogtarget = STDOUT\ndbfile = None\n' >etc/fail2ban.local
for attempt in 1 2 3 4 5; do
  echo "$(LC_ALL=C date '+%b %e %T') host sshd[$attempt]: Failed password for root from 198.51.100.9 port 4000 ssh2"
done >auth.log
background fail2ban.log env PYTHONPATH="$TOOLS/fail2ban/usr/lib/python3/dist-packages" /usr/bin/python3 \
  "$TOOLS/fail2ban/usr/bin/fail2ban-server" -f -c "$SCRATCH/etc" -s "$SCRATCH/socket" -p "$SCRATCH/pid" start
reported() {
  admin ips/198.51.100.9 | jq -e '.recent_reports | length == 1 and .[0].category == "brute_force"
    and (.[0].metadata.comment | contains("Failed password"))'
}
wait_for reported

# nft takes single addresses, networks with holes and IPv6, and then drops their packets.
admin manual-blocks '{"cidr": "192.0.2.0/30", "reason": "test"}' >/dev/null
admin manual-blocks '{"cidr": "192.0.2.1", "reason": "overlaps"}' >/dev/null
admin manual-blocks '{"cidr": "2001:db8::/32", "reason": "test"}' >/dev/null
admin allowlist '{"cidr": "192.0.2.3", "reason": "test"}' >/dev/null
recipe '#!/bin/sh' >pull.sh
elements() {
  nft --json list set inet tollgate "$1" |
    jq -r '[.nftables[].set.elem[]? | if type == "object" then "\(.prefix.addr)/\(.prefix.len)" else . end] | join(" ")'
}
advance 30
sh pull.sh
expect "the IPv4 set" "192.0.2.0/31 192.0.2.2 198.51.100.9 203.0.113.7" "$(elements v4)"
expect "the IPv6 set" "2001:db8::/32" "$(elements v6)"
expect "a listed address" 000 "$(status_from 203.0.113.7)"
expect "an allowed address" 200 "$(status_from 192.0.2.3)"

CONSUMER=wrong sh pull.sh 2>/dev/null && fail "a failed download went unnoticed"
expect "the set after a failed download" "2001:db8::/32" "$(elements v6)"

advance $((7 * 86400))
sh pull.sh
expect "the set a week later" "192.0.2.0/31 192.0.2.2" "$(elements v4)"
expect "the address a week later" 200 "$(status_from 203.0.113.7)"
echo "curl, fail2ban and nft work as the manual says"
