{{- if .Values.tokens.admin }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "clue-focus.metadata" (list . "-tokens" dict) | nindent 2 }}
data:
  admin-token: {{ b64enc .Values.tokens.admin | quote }}
  {{- with .Values.tokens.read }}
  read-token: {{ b64enc . | quote }}
  {{- end }}
{{- end }}
{{- if .Values.accounts.passwords }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "clue-focus.metadata" (list . "-accounts" dict) | nindent 2 }}
data:
  accounts.toml: {{ include "clue-focus.toml" .Values.accounts.passwords | b64enc | quote }}
{{- end }}
{{- if .Values.tls.certificate }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "clue-focus.metadata" (list . "-tls" dict) | nindent 2 }}
type: kubernetes.io/tls
data:
  tls.crt: {{ b64enc .Values.tls.certificate | quote }}
  tls.key: {{ b64enc .Values.tls.key | quote }}
{{- end }}
{{- with .Values.postgresql.url }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "clue-focus.metadata" (list $ "-postgresql" dict) | nindent 2 }}
data:
  url: {{ b64enc . | quote }}
{{- end }}
