FROM node:24-bookworm-slim AS build
WORKDIR /app
COPY . .
# Native code comes prebuilt in its packages, so no install script has to run.
RUN npm ci --include=dev --ignore-scripts \
 && node scripts/build.js \
 && npm ci --omit=dev --ignore-scripts --workspaces=false

FROM node:24-bookworm-slim
COPY --from=build /app/package.json /app/LICENSE /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
COPY docker/relay.js /app/docker/relay.js
RUN ln -s /app/dist/packages/cli/src/main.js /usr/local/bin/grantwell \
 && install -d -o 1000 -g 1000 /data
ENV NODE_ENV=production GRANTWELL_HOST=0.0.0.0 GRANTWELL_DATA_DIR=/data/grantwell
# The user `node`, by number, since Kubernetes cannot check a name against runAsNonRoot.
USER 1000:1000
WORKDIR /data
EXPOSE 4000 4001
ENTRYPOINT ["grantwell"]
CMD ["start"]
