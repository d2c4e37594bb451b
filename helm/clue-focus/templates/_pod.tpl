{{- define "clue-focus.sipPorts" -}}
- {name: sip-udp, containerPort: {{ int .Values.network.sipPort }}, protocol: UDP}
- {name: sip-tcp, containerPort: {{ int .Values.network.sipPort }}, protocol: TCP}
{{- if .Values.tls.sip }}
- {name: sip-tls, containerPort: {{ int .Values.network.sipTlsPort }}, protocol: TCP}
{{- end }}
{{- end }}

{{- define "clue-focus.ports" -}}
{{- $network := .Values.network -}}
{{- $isForwarded := eq $network.mode "hostPorts" -}}
- {name: http, containerPort: {{ int $network.httpPort }}, protocol: TCP}
{{- if include "clue-focus.hasPostgresql" . }}
- {name: link, containerPort: {{ int $network.linkPort }}, protocol: TCP}
{{- end }}
{{- range include "clue-focus.sipPorts" . | fromYamlArray }}
- {name: {{ .name }}, containerPort: {{ .containerPort }}, {{ if $isForwarded }}hostPort: {{ .containerPort }}, {{ end }}protocol: {{ .protocol }}}
{{- end }}
{{- if $isForwarded }}
{{- /* Kubernetes has no ranges of ports. */}}
{{- range untilStep (int $network.rtpPorts.first) (add1 $network.rtpPorts.last | int) 1 }}
- {containerPort: {{ . }}, hostPort: {{ . }}, protocol: UDP}
- {containerPort: {{ . }}, hostPort: {{ . }}, protocol: TCP}
{{- end }}
{{- end }}
{{- end }}

{{/* What the focus's container has in common with the one that runs before it. */}}
{{- define "clue-focus.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
resources:
  {{- toYaml .Values.resources | nindent 2 }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}
