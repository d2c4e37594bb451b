apiVersion: v1
kind: Service
metadata:
  {{- include "clue-focus.metadata" (list . "" dict) | nindent 2 }}
spec:
  selector:
    {{- include "clue-focus.selector" . | nindent 4 }}
  ports:
    - {name: http, port: {{ int .Values.network.httpPort }}, protocol: TCP}
    {{- range include "clue-focus.sipPorts" . | fromYamlArray }}
    - {name: {{ .name }}, port: {{ .containerPort }}, protocol: {{ .protocol }}}
    {{- end }}
{{- if include "clue-focus.hasPostgresql" . }}
---
# Names every pod in DNS, for a dispatcher. Pods that lack their database still take calls.
apiVersion: v1
kind: Service
metadata:
  {{- include "clue-focus.metadata" (list . "-nodes" dict) | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "clue-focus.selector" . | nindent 4 }}
  ports:
    {{- range include "clue-focus.sipPorts" . | fromYamlArray }}
    - {name: {{ .name }}, port: {{ .containerPort }}, protocol: {{ .protocol }}}
    {{- end }}
{{- end }}
