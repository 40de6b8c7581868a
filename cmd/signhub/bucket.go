package main

import (
	"os"

	"github.com/signhub/signhub/generated/admin"
)

type bucketCommands struct {
	Set    bucketSet    `cmd:"" help:"Register a bucket, or change one."`
	List   bucketList   `cmd:"" help:"List the buckets."`
	Delete bucketDelete `cmd:"" help:"Forget a bucket and its keys. Its objects stay."`
}

type bucketArgument struct {
	Name string `arg:"" help:"The name that applications give."`
}

type bucketView struct {
	Name     string              `json:"name"`
	Settings map[string][]string `json:"settings"`
}

func newBucketView(bucket admin.Bucket) bucketView {
	return bucketView{Name: bucket.Name, Settings: settingsByName(bucket.Setting)}
}

func (bucketView) header() []string {
	return []string{"NAME", "ENDPOINT", "PREFIX", "READ", "WRITE"}
}

func (v bucketView) row() []string {
	return []string{
		v.Name,
		showList(v.Settings["endpoint"]),
		showList(v.Settings["prefix"]),
		showList(v.Settings["read"]),
		showList(v.Settings["write"]),
	}
}

type bucketSet struct {
	bucketArgument
	Settings    assignments `arg:"" optional:"" name:"key=value" help:"${bucket_settings}"`
	SecretStdin bool        `help:"Read the secret key from the first line of standard input."`
}

func (c *bucketSet) Run(in *invocation) error {
	settings := c.Settings.settings()
	if c.SecretStdin {
		secret, err := readPasswordLine(os.Stdin)
		if err != nil {
			return err
		}
		settings = append(settings, flagSettings("secret_key", secret)...)
	}
	reply, err := call(in, (*admin.Client).SetBucket, &admin.SetBucketRequest{Name: c.Name, Setting: settings})
	if err != nil {
		return err
	}
	in.out.result(newBucketView(reply.SetBucketResult))
	in.out.table("", settingRows(reply.SetBucketResult.Setting)...)
	return nil
}

type bucketList struct{}

func (*bucketList) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).ListBuckets, nil)
	if err != nil {
		return err
	}
	printList(in.out, reply.ListBucketsResult.Bucket, newBucketView, "No buckets.")
	return nil
}

type bucketDelete struct{ bucketArgument }

func (c *bucketDelete) Run(in *invocation) error {
	if _, err := call(in, (*admin.Client).DeleteBucket, &admin.DeleteBucketRequest{Name: c.Name}); err != nil {
		return err
	}
	in.out.result(map[string]string{"name": c.Name})
	in.out.line("Forgot the bucket %s.", c.Name)
	return nil
}
