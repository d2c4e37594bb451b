{{- if .Values.disruptionBudget.enabled }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "clue-focus.metadata" (list . "" dict) | nindent 2 }}
spec:
  {{- if gt (int .Values.replicas) 1 }}
  maxUnavailable: 1
  {{- else }}
  minAvailable: 1
  {{- end }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "clue-focus.selector" . | nindent 6 }}
{{- end }}
