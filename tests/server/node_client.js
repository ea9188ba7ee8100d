// Makes one call with @grpc/grpc-js. It reads what to do as JSON from stdin, and prints the outcome as JSON.
const fs = require("node:fs");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const { protos, address, options, method, request } = JSON.parse(fs.readFileSync(0, "utf8"));
const definition = loader.loadSync("placement_service/v1/api.proto", { includeDirs: [protos], enums: String });
const { PlacementService } = grpc.loadPackageDefinition(definition).placement_service.v1;
const client = new PlacementService(address, grpc.credentials.createInsecure(), {
  "grpc.enable_http_proxy": 0,
  ...options,
});
client[method](request, (error, reply) => {
  console.log(JSON.stringify(error ? { code: grpc.status[error.code], details: error.details } : reply));
  client.close();
});
