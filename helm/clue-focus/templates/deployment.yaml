{{- include "clue-focus.check" . }}
{{- $hasAccounts := include "clue-focus.hasAccounts" . }}
{{- $hasPostgresql := include "clue-focus.hasPostgresql" . }}
{{- $hasTls := or .Values.tls.sip .Values.tls.https }}
{{- $scheme := .Values.tls.https | ternary "HTTPS" "HTTP" }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "clue-focus.metadata" (list . "" dict) | nindent 2 }}
spec:
  replicas: {{ int .Values.replicas }}
  strategy:
    {{- if not $hasPostgresql }}
    # Two pods could share neither the conferences, the database nor the node's ports.
    type: Recreate
    {{- else if eq .Values.network.mode "pod" }}
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
    {{- else }}
    # The new pod may need the ports of the old one's node.
    type: RollingUpdate
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
    {{- end }}
  selector:
    matchLabels:
      {{- include "clue-focus.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "clue-focus.labels" . | nindent 8 }}
      annotations:
        # The focus reads these only when it starts.
        checksum/settings: {{ pick .Values "settings" "tokens" "accounts" "tls" "postgresql" | toJson | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- if eq .Values.network.mode "host" }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      automountServiceAccountToken: false
      # A Service called clue-focus would add variables with the prefix of the settings.
      enableServiceLinks: false
      # The drain is followed by BYE, and up to 2 s for the answers.
      terminationGracePeriodSeconds: {{ add .Values.drainTimeout 5 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- range $field, $value := pick .Values "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- if $value }}
      {{- dict $field $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      {{- if $hasAccounts }}
      initContainers:
        # The focus reads one file, and only the accounts in it are secret.
        - name: add-accounts
          {{- include "clue-focus.container" . | nindent 10 }}
          command:
            - sh
            - -c
            - >-
              { cat /etc/clue-focus/settings/focus.toml && printf '\n[accounts]\n'
              && cat /etc/clue-focus/accounts/accounts.toml; } > /run/clue-focus/focus.toml
          volumeMounts:
            - {name: settings, mountPath: /etc/clue-focus/settings, readOnly: true}
            - {name: accounts, mountPath: /etc/clue-focus/accounts, readOnly: true}
            - {name: joined, mountPath: /run/clue-focus}
      {{- end }}
      containers:
        - name: focus
          {{- include "clue-focus.container" . | nindent 10 }}
          args: [serve]
          env:
            {{- include "clue-focus.environment" . | nindent 12 }}
          ports:
            {{- include "clue-focus.ports" . | nindent 12 }}
          startupProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 1
            failureThreshold: 60
          # Patient, because a restart ends every call.
          livenessProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 5
            timeoutSeconds: 4
          volumeMounts:
            {{- if not $hasPostgresql }}
            - {name: data, mountPath: /var/lib/clue-focus}
            {{- end }}
            - {name: settings, mountPath: /etc/clue-focus/settings, readOnly: true}
            {{- if $hasAccounts }}
            - {name: joined, mountPath: /run/clue-focus, readOnly: true}
            {{- end }}
            {{- if $hasTls }}
            - {name: tls, mountPath: /etc/clue-focus/tls, readOnly: true}
            {{- end }}
      volumes:
        {{- if not $hasPostgresql }}
        - name: data
          {{- if .Values.persistence.enabled }}
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default (include "clue-focus.name" .) | quote }}
          {{- else }}
          emptyDir: {}
          {{- end }}
        {{- end }}
        - name: settings
          configMap:
            name: {{ include "clue-focus.name" . }}
        {{- if $hasAccounts }}
        - name: accounts
          secret:
            secretName: {{ include "clue-focus.secret" (list . "accounts") }}
        - name: joined
          emptyDir: {medium: Memory, sizeLimit: 4Mi}
        {{- end }}
        {{- if $hasTls }}
        - name: tls
          secret:
            secretName: {{ include "clue-focus.secret" (list . "tls") }}
        {{- end }}
