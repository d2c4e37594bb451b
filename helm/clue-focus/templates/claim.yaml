{{- if and .Values.persistence.enabled (not .Values.persistence.existingClaim) (not (include "clue-focus.hasPostgresql" .)) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "clue-focus.metadata" (list . "" dict) | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with .Values.persistence.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ quote .Values.persistence.size }}
{{- end }}
