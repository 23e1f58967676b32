FROM node:22-bookworm-slim
WORKDIR /opt/avocet
COPY . .
RUN npm ci && npm prune --omit=dev --ignore-scripts
USER node
ENTRYPOINT ["node", "dist/avocet.js"]
