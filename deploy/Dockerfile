# The context is the folder that `make image` prepares: the static binary, and
# an empty folder for the data.
FROM scratch
COPY --chown=65532:65532 data /data
COPY baton /baton
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["/baton"]
CMD ["--help"]
