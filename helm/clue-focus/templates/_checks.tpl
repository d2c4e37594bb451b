{{/* What values.schema.json cannot say, or not in clear words. */}}
{{- define "clue-focus.check" -}}
{{- with .Values.tokens }}
  {{- if not (or .admin .existingSecret) }}
    {{- fail "set tokens.admin or tokens.existingSecret: the focus needs a token to listen beyond loopback" }}
  {{- else if and .existingSecret (or .admin .read) }}
    {{- fail "set either tokens.existingSecret or the tokens themselves" }}
  {{- else if and .admin (eq .admin .read) }}
    {{- fail "tokens.read must differ from tokens.admin" }}
  {{- else if and $.Values.serviceMonitor.enabled (not (or .read .existingSecret)) }}
    {{- fail "the ServiceMonitor needs tokens.read" }}
  {{- end }}
{{- end }}

{{- with .Values.postgresql }}
  {{- if and .url .existingSecret }}
    {{- fail "set either postgresql.url or postgresql.existingSecret" }}
  {{- /* The schema's error would repeat the password. */}}
  {{- else if and .url (not (regexMatch "^postgres(ql)?://" .url)) }}
    {{- fail "postgresql.url must start with postgres://" }}
  {{- else if and (or .url .existingSecret) $.Values.persistence.existingClaim }}
    {{- fail "nothing uses persistence.existingClaim with PostgreSQL" }}
  {{- else if and (gt (int $.Values.replicas) 1) (not (or .url .existingSecret)) }}
    {{- fail "more than one replica needs postgresql.url or postgresql.existingSecret" }}
  {{- end }}
{{- end }}

{{- if and .Values.accounts.existingSecret .Values.accounts.passwords }}
  {{- fail "set either accounts.existingSecret or accounts.passwords" }}
{{- end }}

{{- with .Values.tls }}
  {{- if and .existingSecret (or .certificate .key) }}
    {{- fail "set either tls.existingSecret or tls.certificate and tls.key" }}
  {{- else if and (or .sip .https) (not (or .existingSecret (and .certificate .key))) }}
    {{- fail "TLS needs tls.certificate and tls.key, or tls.existingSecret" }}
  {{- else if and (or .existingSecret .certificate .key) (not (or .sip .https)) }}
    {{- fail "nothing uses the certificate: set tls.sip or tls.https" }}
  {{- else if and .https $.Values.serviceMonitor.enabled (not $.Values.serviceMonitor.tlsConfig) }}
    {{- fail "with tls.https, set serviceMonitor.tlsConfig: Prometheus scrapes an address that the certificate does not name" }}
  {{- end }}
{{- end }}

{{- with .Values.network }}
  {{- $first := int .rtpPorts.first }}
  {{- $last := int .rtpPorts.last }}
  {{- $count := sub $last $first | add1 }}
  {{- if le $last (add $first (mod $first 2)) }}
    {{- fail "network.rtpPorts needs at least an even port and the next, from first to last" }}
  {{- else if and (eq .mode "hostPorts") (gt $count 1000) }}
    {{- fail (printf "network.rtpPorts has %d ports, and the mode hostPorts takes at most 1000" $count) }}
  {{- else if and (eq .mode "pod") (eq .advertise "node") }}
    {{- fail "network.advertise cannot be node in the mode pod, in which the node forwards nothing" }}
  {{- else if and (not (has .advertise (list "" "node" "pod"))) (ne (contains ":" .advertise) (eq .ipFamily "IPv6")) }}
    {{- fail (printf "network.advertise is not an %s address, as network.ipFamily says" .ipFamily) }}
  {{- else if and (not (has .advertise (list "" "node" "pod"))) (gt (int $.Values.replicas) 1) }}
    {{- fail "replicas cannot share the one address of network.advertise" }}
  {{- end }}

  {{- $ports := list (int .sipPort) (int .httpPort) }}
  {{- if $.Values.tls.sip }}
    {{- $ports = append $ports (int .sipTlsPort) }}
  {{- end }}
  {{- if include "clue-focus.hasPostgresql" $ }}
    {{- $ports = append $ports (int .linkPort) }}
  {{- end }}
  {{- range $ports }}
    {{- if or (and (ge . $first) (le . $last)) (gt (sub (len $ports) (len (without $ports .))) 1) }}
      {{- fail (printf "network gives port %d two uses" .) }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}
