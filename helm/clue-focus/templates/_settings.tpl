{{/* JSON's strings, numbers and lists are TOML too, and toToml would write 60 as 60.0. */}}
{{- define "clue-focus.toml" -}}
{{- range $key, $value := . }}
{{ toJson $key }} = {{ toJson $value }}
{{- end }}
{{- end }}

{{/* The settings that depend on where the pod runs, or on the rest of the chart. */}}
{{- define "clue-focus.environment" -}}
{{- $network := .Values.network -}}
{{- $tls := .Values.tls -}}
{{- $isIPv6 := eq $network.ipFamily "IPv6" -}}
{{- $host := $isIPv6 | ternary "[%s]" "%s" -}}
{{- $bound := printf $host "$(POD_IP)" -}}
{{- $advertise := $network.advertise | default (eq $network.mode "pod" | ternary "pod" "node") -}}
{{- $advertised := get (dict "node" "$(NODE_IP)" "pod" "$(POD_IP)") $advertise | default $advertise -}}
{{- $variables := dict
  "CONFIG" (include "clue-focus.hasAccounts" . | empty | ternary "/etc/clue-focus/settings/focus.toml" "/run/clue-focus/focus.toml")
  "SIP" (printf "%s:%d" $bound (int $network.sipPort))
  "HTTP" (printf "%s:%d" ($isIPv6 | ternary "[::]" "0.0.0.0") (int $network.httpPort))
  "RTP_PORTS" (printf "%d-%d" (int $network.rtpPorts.first) (int $network.rtpPorts.last))
  "ADVERTISED_SIP" (printf $host $advertised)
  "ADVERTISED_MEDIA_IP" $advertised
  "DRAIN_TIMEOUT" (int .Values.drainTimeout)
  "LOG_FORMAT" .Values.log.format
-}}
{{- if include "clue-focus.hasPostgresql" . }}
{{- $_ := set $variables "NODE_ADDRESS" (printf "%s:%d" $bound (int $network.linkPort)) }}
{{- else }}
{{- $_ := set $variables "DATABASE" "sqlite:///var/lib/clue-focus/clue-focus.db" }}
{{- end }}
{{- if $tls.sip }}
{{- $_ := set $variables "SIP_TLS" (printf "%s:%d" $bound (int $network.sipTlsPort)) }}
{{- end }}
{{- if $tls.https }}
{{- $_ := set $variables "HTTPS" "true" }}
{{- end }}
{{- if or $tls.sip $tls.https }}
{{- $_ := set $variables "TLS_CERTIFICATE" "/etc/clue-focus/tls/tls.crt" }}
{{- $_ := set $variables "TLS_KEY" "/etc/clue-focus/tls/tls.key" }}
{{- end }}
{{- if $tls.ca }}
{{- $_ := set $variables "TLS_CA" "/etc/clue-focus/settings/ca.crt" }}
{{- end -}}
- name: POD_IP
  valueFrom:
    fieldRef:
      fieldPath: status.podIP
- name: NODE_IP
  valueFrom:
    fieldRef:
      fieldPath: status.hostIP
{{- range $name, $value := $variables }}
- name: CLUE_FOCUS_{{ $name }}
  value: {{ quote $value }}
{{- end }}
{{- if include "clue-focus.hasPostgresql" . }}
- name: CLUE_FOCUS_DATABASE
  valueFrom:
    secretKeyRef:
      name: {{ include "clue-focus.secret" (list . "postgresql") }}
      key: {{ .Values.postgresql.url | empty | ternary .Values.postgresql.existingSecretKey "url" | quote }}
{{- end }}
- name: CLUE_FOCUS_ADMIN_TOKEN
  valueFrom:
    secretKeyRef:
      name: {{ include "clue-focus.secret" (list . "tokens") }}
      key: admin-token
- name: CLUE_FOCUS_READ_TOKEN
  valueFrom:
    secretKeyRef:
      name: {{ include "clue-focus.secret" (list . "tokens") }}
      key: read-token
      optional: {{ not .Values.serviceMonitor.enabled }}
{{- with .Values.log.filter }}
- name: RUST_LOG
  value: {{ quote . }}
{{- end }}
{{- end }}

{{- define "clue-focus.hasAccounts" -}}
{{- if or .Values.accounts.passwords .Values.accounts.existingSecret }}true{{ end -}}
{{- end }}

{{- define "clue-focus.hasPostgresql" -}}
{{- if or .Values.postgresql.url .Values.postgresql.existingSecret }}true{{ end -}}
{{- end }}
