{{/* Short enough to leave room for a suffix within 63 characters. */}}
{{- define "clue-focus.name" -}}
{{- contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) | trunc 52 | trimSuffix "-" -}}
{{- end }}

{{- define "clue-focus.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "clue-focus.labels" -}}
{{ include "clue-focus.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Takes the root, a suffix for the name, and further labels. */}}
{{- define "clue-focus.metadata" -}}
{{- $root := index . 0 -}}
name: {{ include "clue-focus.name" $root }}{{ index . 1 }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- merge (include "clue-focus.labels" $root | fromYaml) (index . 2) | toYaml | nindent 2 }}
{{- end }}

{{/* Takes the root, and `tokens`, `accounts`, `tls` or `postgresql`. */}}
{{- define "clue-focus.secret" -}}
{{- $root := index . 0 -}}
{{- $part := index . 1 -}}
{{- (get $root.Values $part).existingSecret | default (printf "%s-%s" (include "clue-focus.name" $root) $part) | quote -}}
{{- end }}
