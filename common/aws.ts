// The usual AWS variables. Nothing else is ever asked for credentials or an endpoint.
const { env } = process;

export function awsCredentials(): { accessKeyId: string; secretAccessKey: string; sessionToken?: string } | undefined {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey, AWS_SESSION_TOKEN: token } = env;
  return accessKeyId && secretAccessKey
    ? { accessKeyId, secretAccessKey, sessionToken: token || undefined }
    : undefined;
}

/** Where a copy is, with what the options leave out of a bucket's address taken from the variables. */
export function locationOf(url: string, { endpoint, region }: { endpoint?: string; region?: string }) {
  if (!url.startsWith('s3://')) return { url, endpoint, region };
  return {
    url,
    endpoint: endpoint || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined,
    region: region || env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined,
  };
}
