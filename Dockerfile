FROM node:22-slim AS build
WORKDIR /build
COPY . .
RUN npm ci --no-audit --no-fund && npm prune --omit=dev --ignore-scripts

FROM node:22-slim
WORKDIR /opt/snatch-router
COPY --from=build /build/package.json /build/snatch.schema.json ./
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/dist dist
COPY --from=build /build/templates templates
# Mount the folder that holds snatch.yaml and its behaviour here.
WORKDIR /config
USER node
ENTRYPOINT ["node", "/opt/snatch-router/dist/cli/main.js"]
CMD ["run"]
