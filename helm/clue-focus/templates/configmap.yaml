apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "clue-focus.metadata" (list . "" dict) | nindent 2 }}
data:
  focus.toml: |
    {{- omit .Values.settings "limits" "policy" | include "clue-focus.toml" | trim | nindent 4 }}
    {{- range $name, $table := pick .Values.settings "limits" "policy" }}
    [{{ $name }}]
    {{- include "clue-focus.toml" $table | trim | nindent 4 }}
    {{- end }}
  {{- with .Values.tls.ca }}
  ca.crt: {{ quote . }}
  {{- end }}
